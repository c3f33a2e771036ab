import {
  applyDecorators,
  Controller,
  type Type,
  UseFilters,
  UseInterceptors,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { OwnRoutes } from '#auth';
import { PageErrorFilter } from './error.filter.js';
import { UnparsedBodyInterceptor } from './request-body.js';

/** For a controller that answers through `Pages`. `mount` gives it its path. */
export function PageRoutes(): ClassDecorator {
  return applyDecorators(UseInterceptors(UnparsedBodyInterceptor), OwnRoutes(), UseFilters(PageErrorFilter));
}

/**
 * The controller at a path, as a subclass, since another app in the process may want it elsewhere.
 * It has no version: a browser sends no version header, and a mailed link must outlive `/v1`.
 */
export function mount(base: Type, path: string, decorators: readonly ClassDecorator[] = []): Type {
  const controller = class extends (base as Type<object>) {};
  Object.defineProperty(controller, 'name', { value: base.name });
  for (const decorate of [Controller({ path, version: VERSION_NEUTRAL }), ...decorators])
    decorate(controller);
  return controller;
}
