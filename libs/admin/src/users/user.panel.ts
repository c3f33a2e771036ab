import { Injectable } from '@nestjs/common';
import { describeDevice } from '#accounts';
import { ApiTokens, Explanations, Identities, Lockout, SessionService, type User } from '#auth';
import { momentText } from '../fields/cells.js';
import { counted } from '../models/words.js';
import { sourceCells } from '../permissions/source-cells.js';
import type { Staff } from '../site/staff.js';

const LISTED = 5;

/** What a user's page shows beside the form: the state of the account, and why it may do what it may. */
@Injectable()
export class UserPanel {
  readonly template = 'user';

  constructor(
    private readonly explanations: Explanations,
    private readonly identities: Identities,
    private readonly sessions: SessionService,
    private readonly tokens: ApiTokens,
    private readonly lockout: Lockout,
  ) {}

  async view(staff: Staff, user: User): Promise<object> {
    const sessions = await this.sessions.list(user, staff.page.request);
    const tokens = await this.tokens.list(user);
    const lockedFor = await this.lockout.secondsLocked(user);
    return {
      sources: await this.identities.sourcesOf(user),
      hasPassword: user.hasUsablePassword(),
      mayHavePassword: await this.identities.mayHaveLocalPassword(user),
      joined: momentText(user.dateJoined),
      lastLogin: user.lastLogin && momentText(user.lastLogin),
      lockedFor: lockedFor > 0 && counted(Math.ceil(lockedFor / 60), 'minute'),
      sessionCount: sessions.length,
      hasOtherSessions: sessions.some(({ current }) => !current),
      sessions: sessions.slice(0, LISTED).map(({ userAgent, address, lastSeenAt, current }) => {
        const device = Object.values(describeDevice(userAgent)).filter(Boolean).join(' on ');
        return { device: device || 'Unknown device', address, seen: momentText(lastSeenAt), current };
      }),
      tokenCount: tokens.length,
      tokens: tokens
        .slice(0, LISTED)
        .map(({ name, expiresAt }) => ({ name, expires: momentText(expiresAt) })),
      isActive: user.isActive,
      isSuperuser: user.isSuperuser,
      permissions: await this.permissions(staff, user),
    };
  }

  /** A superuser's list would be the whole catalogue, so it keeps to what has another source too. */
  private async permissions(staff: Staff, user: User): Promise<object[]> {
    const all = await this.explanations.all(user);
    return all
      .filter(({ sources }) => sources.some(({ kind }) => kind !== 'superuser'))
      .map(({ permission, id, sources, deniedBy }) => ({
        name: permission,
        href: id !== undefined && staff.linkToKey(staff.models.permissions, id),
        sources: sourceCells(staff, sources),
        deniedBy,
      }));
  }
}
