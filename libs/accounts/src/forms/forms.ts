import { Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Exchange, type User } from '#auth';
import { Languages } from '../languages/languages.js';
import type { Form, FormContext } from './form.js';

export interface FormOptions {
  /** Gives the form its language, and lockout the address. */
  request?: object;
  /** The user whom the form changes. */
  user?: User;
}

/**
 * Makes forms, for use in your own routes.
 *
 * @example
 * const form = forms.create(PasswordChangeForm, { request, user });
 * if (!(await form.validate(body))) throw form.toException();
 * await form.save();
 */
@Injectable()
export class Forms {
  constructor(
    private readonly moduleRef: ModuleRef,
    private readonly languages: Languages,
  ) {}

  create<F extends Form>(type: new (context: FormContext) => F, { request, user }: FormOptions = {}): F {
    return new type({
      request,
      user,
      translator: this.languages.choose(request && Exchange.of(request).header('accept-language')),
      inject: (token) => this.moduleRef.get(token, { strict: false }),
    });
  }
}
