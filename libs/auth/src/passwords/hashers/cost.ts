/** A stored hash that asks for more memory is not run: one bad row must not take the process down. */
export const MAX_MEMORY_BYTES = 512 * 1024 * 1024;

/** Lays a host's settings over the defaults, and names one that is unknown or out of bounds. */
export function resolveCost<Cost extends Record<keyof Cost, number>>(
  factory: string,
  defaults: Cost,
  given: Partial<Cost>,
  bounds: { allow: (cost: Cost) => boolean; description: string },
): Cost {
  const cost = { ...defaults };
  for (const [name, value] of Object.entries<unknown>(given)) {
    if (!Object.hasOwn(defaults, name)) {
      throw new TypeError(`${factory}() has no option "${name}". Use ${Object.keys(defaults).join(', ')}.`);
    }
    if (value === undefined) continue;
    if (!Number.isSafeInteger(value) || Number(value) < 1) {
      throw new RangeError(`${factory}(): ${name} must be a positive integer.`);
    }
    Object.assign(cost, { [name]: value });
  }
  if (!bounds.allow(cost)) throw new RangeError(`${factory}(): ${bounds.description}.`);
  return cost;
}
