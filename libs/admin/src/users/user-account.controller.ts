import { ConflictException, Get, HttpStatus, Post, Res } from '@nestjs/common';
import { AdminPasswordChangeForm, type Form, UserCreationForm, type Variables } from '#accounts';
import { ApiTokens, Identities, Lockout, SessionService, type User } from '#auth';
import { refusalOf } from '../editing/refusal.js';
import { Writes } from '../editing/writes.js';
import type { Row } from '../models/metadata.js';
import { counted } from '../models/words.js';
import { AdminRoutes } from '../site/admin-routes.js';
import { RecordFrame } from '../site/record-frame.js';
import { Site } from '../site/site.js';
import type { Staff } from '../site/staff.js';

/** A help desk's work on one account: making it, its password, its sessions, its tokens and its lock. */
@AdminRoutes()
export class AdminUserAccountController {
  constructor(
    private readonly site: Site,
    private readonly frame: RecordFrame,
    private readonly writes: Writes,
    private readonly sessions: SessionService,
    private readonly tokens: ApiTokens,
    private readonly lockout: Lockout,
    private readonly identities: Identities,
  ) {}

  @Get('auth/user/add')
  showAdd(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const model = staff.require('add', staff.models.users);
      await this.render(
        staff,
        'user_add',
        this.site.form(staff, UserCreationForm),
        this.frame.ofNew(staff, model),
      );
    });
  }

  @Post('auth/user/add')
  add(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const model = staff.require('add', staff.models.users);
      const form = this.site.form(staff, UserCreationForm);
      const save = (): Promise<User | undefined> => form.attempt(() => form.save());
      const user =
        (await form.validate(staff.body.values)) &&
        (await save().catch((error: unknown) => {
          const { message, fields = {} } = refusalOf(error, model);
          form.addError(null, 'invalid', message ?? Object.values(fields).join(' '));
        }));
      if (!user) return this.render(staff, 'user_add', form, this.frame.ofNew(staff, model));
      const message = `The user “${user.username}” was added. Fill in the rest below.`;
      await this.site.finish(staff, message, staff.recordUrl(model, user.id));
    });
  }

  @Get('auth/user/:id/password')
  showPassword(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const user = await staff.record<User>('change', staff.models.users);
      await staff.reach.require(user);
      await this.renderPassword(staff, user, this.site.form(staff, AdminPasswordChangeForm, user));
    });
  }

  @Post('auth/user/:id/password')
  setPassword(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const shown = await staff.record<User>('change', staff.models.users);
      const submit = async (user: User): Promise<AdminPasswordChangeForm> => {
        const form = this.site.form(staff, AdminPasswordChangeForm, user);
        if (await form.validate(staff.body.values)) await form.attempt(() => form.save());
        return form;
      };
      // One's own session is renewed from the committed password, so that cannot be inside a transaction.
      const form =
        shown.id === staff.user.id ? await submit(shown) : await this.inReach(staff, shown, submit);
      if (!form.isValid) return this.renderPassword(staff, shown, form);
      await this.finish(staff, shown, `The password of “${shown.username}” was changed.`);
    });
  }

  @Post('auth/user/:id/disable_password')
  disablePassword(@Res() response: object): Promise<void> {
    return this.act(response, async (user, staff) => {
      if (user.id === staff.user.id) throw new ConflictException('You cannot disable your own password.');
      await this.sessions.endAll(user);
      user.setUnusablePassword();
      return `“${user.username}” can no longer log in with a local password.`;
    });
  }

  @Post('auth/user/:id/end_sessions')
  endSessions(@Res() response: object): Promise<void> {
    return this.act(response, async (user, { page }) => {
      const count = await this.sessions.endAll(user, { except: page.request });
      return `Ended ${counted(count, 'session')} of “${user.username}”.`;
    });
  }

  @Post('auth/user/:id/revoke_tokens')
  revokeTokens(@Res() response: object): Promise<void> {
    return this.act(response, async (user) => {
      return `Revoked ${counted(await this.tokens.revokeAll(user), 'token')} of “${user.username}”.`;
    });
  }

  @Post('auth/user/:id/unlock')
  unlock(@Res() response: object): Promise<void> {
    return this.act(response, async ({ username }) => {
      return `“${username}” ${(await this.lockout.unlock(username)) ? 'was unlocked' : 'was not locked'}.`;
    });
  }

  /** @param work Returns the message. */
  private act(response: object, work: (user: User, staff: Staff) => Promise<string>): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const shown = await staff.record<User>('change', staff.models.users);
      await this.finish(staff, shown, await this.inReach(staff, shown, (user) => work(user, staff)));
    });
  }

  private inReach<T>(staff: Staff, shown: User & Row, work: (user: User) => Promise<T>): Promise<T> {
    return this.writes.run(async () => {
      const user = await this.writes.locked(staff.models.users, shown);
      await staff.reach.require(user);
      return work(user);
    });
  }

  private finish(staff: Staff, user: User, message: string): Promise<void> {
    return this.site.finish(staff, message, staff.recordUrl(staff.models.users, user.id));
  }

  private async renderPassword(staff: Staff, user: User & Row, form: AdminPasswordChangeForm): Promise<void> {
    const isOwn = user.id === staff.user.id;
    await this.render(staff, 'user_password', form, {
      ...this.frame.of(staff, staff.models.users, user, 'password'),
      isOwn,
      isAllowed: await this.identities.mayHaveLocalPassword(user),
      canDisable: user.hasUsablePassword() && !isOwn,
    });
  }

  private async render(staff: Staff, template: string, form: Form, variables: Variables): Promise<void> {
    const status = form.hasErrors ? HttpStatus.BAD_REQUEST : HttpStatus.OK;
    await this.site.render(staff, template, { ...variables, form: await form.view() }, status);
  }
}
