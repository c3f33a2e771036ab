import type { Messages, QueuedMessage, User } from '#auth';

/** A template's `messages`. It notes which ones the template reads, so that only those leave the queue. */
export class ShownMessages {
  private readonly read = new Set<number>();
  private readonly owned = new Set<number>();

  private constructor(
    private readonly messages: Messages,
    private readonly user: User,
    private queued: readonly QueuedMessage[],
  ) {}

  static async of(messages: Messages, user: User): Promise<ShownMessages> {
    return new ShownMessages(messages, user, await messages.peek(user));
  }

  get variable(): readonly string[] {
    const texts: string[] = [];
    for (const [index, { id, text }] of this.queued.entries()) {
      const get = (): string => {
        this.read.add(id);
        return text;
      };
      Object.defineProperty(texts, index, { enumerable: true, configurable: true, get });
    }
    return texts;
  }

  get any(): boolean {
    return this.owned.size > 0;
  }

  /** For a run of the template whose output is thrown away. */
  forgetReads(): void {
    this.read.clear();
  }

  /** Takes those that were read. False if another page got one first: the template has to run again, without it. */
  async claim(): Promise<boolean> {
    const wanted = [...this.read].filter((id) => !this.owned.has(id));
    if (wanted.length === 0) return true;
    for (const { id } of await this.messages.claim(this.user, wanted)) this.owned.add(id);
    const lost = new Set(wanted.filter((id) => !this.owned.has(id)));
    this.queued = this.queued.filter(({ id }) => !lost.has(id));
    return lost.size === 0;
  }
}
