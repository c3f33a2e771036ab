import { PayloadTooLargeException } from '@nestjs/common';

export const MAX_SESSION_DATA_BYTES = 64 * 1024;

/** Keys and values, each as JSON text. */
export type StoredData = Readonly<Record<string, string>>;

export interface DataChanges {
  readonly set: StoredData;
  readonly removed: readonly string[];
}

/** The bag behind `req.session`. It knows which keys changed, so that concurrent requests keep each other's. */
export class SessionData {
  private readonly values: Record<string, unknown> = Object.create(null) as Record<string, unknown>;
  /** Refuses at the assignment, where the handler can still tell the user. */
  readonly bag = new Proxy(this.values, {
    set: (values, key, value: unknown): boolean => {
      encode({ ...values, [key]: value });
      return Reflect.set(values, key, value);
    },
  });

  constructor(private saved: StoredData = {}) {
    for (const [key, value] of Object.entries(saved))
      this.values[JSON.parse(key) as string] = JSON.parse(value);
  }

  /** All of it, which from now on counts as saved. */
  take(): StoredData {
    return (this.saved = encode(this.values));
  }

  /** What changed since it was last saved, if anything did. */
  takeChanges(): DataChanges | undefined {
    const before = this.saved;
    const now = this.take();
    const set = Object.entries(now).filter(([key, value]) => before[key] !== value);
    const removed = Object.keys(before).filter((key) => !(key in now));
    return set.length + removed.length > 0 ? { set: Object.fromEntries(set), removed } : undefined;
  }

  /** Empties the same object, which the handler may hold. */
  erase(): void {
    for (const key of Object.keys(this.values)) Reflect.deleteProperty(this.values, key);
    this.saved = {};
  }
}

export function tooMuchData(): PayloadTooLargeException {
  return new PayloadTooLargeException(`A session holds at most ${MAX_SESSION_DATA_BYTES} bytes of data.`);
}

function encode(values: Record<string, unknown>): StoredData {
  const entries = Object.entries(values).flatMap(([key, value]) => {
    const json = JSON.stringify(value) as string | undefined;
    return json === undefined ? [] : [[JSON.stringify(key), json] as const];
  });
  if (Buffer.byteLength(entries.flat().join('')) > MAX_SESSION_DATA_BYTES) throw tooMuchData();
  return Object.fromEntries(entries);
}
