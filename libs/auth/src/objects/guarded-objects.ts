import type { EntityName } from '@mikro-orm/core';
import {
  createParamDecorator,
  type ExecutionContext,
  HttpStatus,
  Injectable,
  NotFoundException,
} from '@nestjs/common';
import type { AnyEntityName } from '../database/any-entity.js';
import { Database } from '../database/database.js';
import { ConfigurationError } from '../errors.js';
import { argumentOf, carrierOf } from '../requests/transport.js';
import type { Visit } from '../requests/visit.js';
import { ObjectTypes } from './object-types.js';

/** The object that a rule is about. */
export interface ObjectTarget {
  readonly entity: EntityName<object>;
  readonly param: string;
}

/** Each is loaded once, for the guard or for the handler, whichever asks first. */
type Slots = Map<ObjectTarget, () => Promise<object | null>>;

const SLOTS = Symbol('guarded objects');

function slotsOf(context: ExecutionContext): Slots | undefined {
  return (carrierOf(context)?.call as { [SLOTS]?: Slots } | undefined)?.[SLOTS];
}

export function noSuchObject(): NotFoundException {
  return new NotFoundException({
    statusCode: HttpStatus.NOT_FOUND,
    code: 'not_found',
    message: 'Not found.',
  });
}

/** Loads the objects that a handler's rules name. */
@Injectable()
export class GuardedObjects {
  constructor(
    private readonly db: Database,
    private readonly types: ObjectTypes,
  ) {}

  /** It is apart from the decision, so that a test that overrides the guard still gets its object. */
  prepare(context: ExecutionContext, call: object, visit: Visit, targets: readonly ObjectTarget[]): void {
    if (SLOTS in call) return;
    const slots: Slots = new Map();
    for (const target of targets) {
      const same = [...slots].find(
        ([{ entity, param }]) => entity === target.entity && param === target.param,
      );
      const value = argumentOf(context, target.param);
      let loading: Promise<object | null> | undefined;
      slots.set(target, same?.[1] ?? (() => (loading ??= this.find(visit, target, value))));
    }
    Object.defineProperty(call, SLOTS, { value: slots });
  }

  /** Null for a missing object and for a malformed key. */
  async load(context: ExecutionContext, target: ObjectTarget): Promise<object | null> {
    return (await slotsOf(context)?.get(target)?.()) ?? null;
  }

  private async find(visit: Visit, { entity }: ObjectTarget, value: unknown): Promise<object | null> {
    const { key } = this.types.require(entity, '@PermissionRequired');
    const parsed = key.parse(value);
    if (parsed === undefined) return null;
    const em = (visit.em ??= this.db.em());
    // A bare condition on the key would be taken for a look-up in the identity map.
    return this.db.inTime(em.findOne(entity, { $and: [key.among([parsed])] }, { connectionType: 'write' }));
  }
}

const decorator = createParamDecorator(async ({ which }: { which?: unknown }, context: ExecutionContext) => {
  const chosen = [...(slotsOf(context) ?? [])].filter(
    ([{ entity, param }]) => which === undefined || which === entity || which === param,
  );
  const [load, another] = new Set(chosen.map((slot) => slot[1]));
  if (!load || another) {
    throw new ConfigurationError(
      load
        ? "@GuardedObject() fits more than one of this handler's objects. Give it the entity or the param."
        : '@GuardedObject() finds no object. The handler needs @PermissionRequired(perm, { object }) for it.',
    );
  }
  const object = await load();
  if (!object) throw noSuchObject();
  return object;
});

/**
 * Gives the handler the entity that `@PermissionRequired(perm, { object })` loaded and checked.
 *
 * @param which Its entity or its `param`, where the handler's rules name several objects.
 */
export function GuardedObject(which?: AnyEntityName | string): ParameterDecorator {
  // Wrapped, since Nest would take a class for a pipe.
  return decorator({ which });
}
