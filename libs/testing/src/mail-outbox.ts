import type { Mail } from '#auth';

export interface SentMail {
  readonly from: string;
  readonly to: string;
  readonly subject: string;
  readonly text: string;
  readonly html: string | undefined;
  /** The web addresses in `text`, such as a reset link. */
  readonly links: readonly string[];
}

/**
 * Keeps mail in place of sending it. Give it to `overrideAuth`, or to `AuthModule` as `email.transport`.
 *
 * @example const [link] = (await outbox.next()).links;
 */
export class MailOutbox {
  private sent: SentMail[] = [];
  private taken = 0;
  private readonly waiting = new Set<(mail: SentMail) => void>();

  /** All since the last `clear()`, the oldest first. */
  get messages(): readonly SentMail[] {
    return [...this.sent];
  }

  /**
   * The oldest mail that `next` has not yet returned. It waits for one, because a reset request is answered
   * before its mail is sent, and rejects after `timeout` seconds (default: 4).
   */
  next({ timeout = 4 }: { timeout?: number } = {}): Promise<SentMail> {
    const unread = this.sent[this.taken];
    if (unread) {
      this.taken++;
      return Promise.resolve(unread);
    }
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.waiting.delete(receive);
        reject(new Error(`No mail reached the outbox in ${timeout} s.`));
      }, timeout * 1000);
      const receive = (mail: SentMail): void => {
        clearTimeout(timer);
        resolve(mail);
      };
      this.waiting.add(receive);
    });
  }

  clear(): void {
    this.sent = [];
    this.taken = 0;
  }

  /** @internal */
  async sendMail(mail: Omit<Mail, 'to' | 'from'> & { from: string; to: { address: string } }): Promise<void> {
    const { from, to, subject, text, html } = mail;
    const links = text.match(/https?:\/\/[^\s<>"]*[^\s<>".,;:!?)]/g) ?? [];
    const sent = { from, to: to.address, subject, text, html, links };
    this.sent.push(sent);

    const [receive] = this.waiting;
    if (!receive) return;
    this.waiting.delete(receive);
    this.taken++;
    receive(sent);
  }
}
