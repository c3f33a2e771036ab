import type { Type } from '@nestjs/common';
import type { Rule } from './rule.js';

/** What a decorator leaves on a class or method. */
export type Mark = Rule | 'public' | 'csrf-exempt' | 'own-route' | 'reads-user';

const MARKS = Symbol('access marks');

// Like the marks, this says what the source declares, whichever app runs it.
const ruled: WeakRef<object>[] = [];

/** Every class that has a rule on itself or on a method, be it a provider or not. */
export function classesWithRules(): Type[] {
  return ruled.flatMap((type) => (type.deref() as Type | undefined) ?? []);
}

/** A method's marks go by its name, so that they survive a decorator that wraps it, and an override. */
export function addMark(mark: Mark, target: object, key?: string | symbol): void {
  if (isRule(mark)) ruled.push(new WeakRef(key === undefined ? target : target.constructor));
  // Decorators run from the bottom up, and rules are checked from the top down.
  const marks = [mark, ...ownMarks(target, key)];
  if (key === undefined) Reflect.defineMetadata(MARKS, marks, target);
  else Reflect.defineMetadata(MARKS, marks, target, key);
}

function ownMarks(target: object, key?: string | symbol): Mark[] {
  const marks: unknown =
    key === undefined ? Reflect.getOwnMetadata(MARKS, target) : Reflect.getOwnMetadata(MARKS, target, key);
  return (marks as Mark[] | undefined) ?? [];
}

export interface Level {
  readonly type: object;
  readonly onClass: readonly Mark[];
  readonly onMethod: readonly Mark[];
  readonly definesMethod: boolean;
}

/** The marks of a class and of one method, for each class from the base down. */
export function levelsOf(type: Type, key?: string): Level[] {
  const levels: Level[] = [];
  for (
    let at = type.prototype as object | null;
    at && at !== Object.prototype;
    at = Reflect.getPrototypeOf(at)
  ) {
    const definesMethod = key !== undefined && Object.hasOwn(at, key);
    levels.unshift({
      type: at.constructor,
      onClass: ownMarks(at.constructor),
      onMethod: key ? ownMarks(at, key) : [],
      definesMethod,
    });
  }
  return levels;
}

export const isRule = (mark: Mark): mark is Rule => typeof mark === 'object';

/** Adds up the marks that apply to a handler. */
export function marksOf(type: Type, key: string): Mark[] {
  const levels = levelsOf(type, key);
  // An exemption holds for the method that carries it. An override has to ask again.
  const running = levels.findLastIndex((level) => level.definesMethod);
  const isPublic = levels[running]?.onMethod.includes('public');
  return [
    ...levels.flatMap(({ onClass }, at) =>
      isPublic && at <= running ? onClass.filter((m) => !isRule(m)) : onClass,
    ),
    ...levels.flatMap(({ onMethod }, at) => (at === running ? onMethod : onMethod.filter(isRule))),
  ];
}
