import { Injectable } from '@nestjs/common';
import { AnonymousUser, AuthService, Exchange, Messages, User } from '#auth';
import type { Variables } from '../templates/templates.js';
import { templateUser } from '../users/user-json.js';
import { Perms } from './perms.js';
import { ShownMessages } from './shown-messages.js';

/** Gives a template of any engine `user`, `perms` and `messages`. */
@Injectable()
export class ViewVariables {
  constructor(
    private readonly auth: AuthService,
    private readonly messages: Messages,
  ) {}

  /** `draw` runs once, and again only if a guessed permission was wrong or another page took a message. */
  async render(
    request: object,
    status: number,
    draw: (variables: Variables) => Promise<string>,
  ): Promise<string> {
    const exchange = Exchange.of(request);
    // A page that reports a fault must not depend on the database, which may be the fault.
    const user = status >= 500 ? new AnonymousUser() : await this.auth.getUser(request);
    const hasQueue = user instanceof User && exchange.method !== 'HEAD';
    const [perms, messages] = await Promise.all([
      Perms.of(user),
      hasQueue ? ShownMessages.of(this.messages, user) : undefined,
    ]);
    for (;;) {
      const html = await draw({
        user: templateUser(user),
        perms: perms.variable,
        messages: messages?.variable ?? [],
      });
      if ((await perms.confirm()) && (!messages || (await messages.claim()))) {
        if (messages?.any) exchange.setHeader('Cache-Control', 'no-store');
        return html;
      }
      messages?.forgetReads();
    }
  }
}
