import { inject, vi } from 'vitest';

const worker = globalThis as { loadedWith?: string };
const given = inject as (key: string) => string | undefined;

// Our modules stay loaded from one mutant to the next, unless it is one that acts while they load.
const mutant = given('mutantActivation') === 'static' ? given('activeMutant') : undefined;
if (mutant !== worker.loadedWith) vi.resetModules();
worker.loadedWith = mutant;

// Stryker expects a new worker, so it would leave the last mutant active while the specs load.
Object.assign(Reflect.get(globalThis, '__stryker__'), { activeMutant: mutant });
