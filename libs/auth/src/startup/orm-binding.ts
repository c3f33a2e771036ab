import { Injectable } from '@nestjs/common';
import { AuditSubscriber } from '../audit/audit.subscriber.js';
import { BackendPermissions } from '../backends/backend-permissions.js';
import { Database } from '../database/database.js';
import { Mailer } from '../email/mailer.js';
import { Messages } from '../messages/messages.js';
import { AuthSettings } from '../options/auth-settings.js';
import { Passwords } from '../passwords/index.js';
import { DependentsSubscriber } from '../permissions/dependents.subscriber.js';
import { JoinRowsSubscriber } from '../permissions/join-rows.subscriber.js';
import { CustomColumnsSubscriber } from '../users/custom-columns.subscriber.js';
import { Profiles } from '../users/profiles.js';
import { UserCreator } from '../users/user-creator.js';
import { UserFinder } from '../users/user-finder.js';
import { UserPasswords } from '../users/user-passwords.js';
import { provideUserServices } from '../users/user-services.js';
import { UserSubscriber } from '../users/user.subscriber.js';

/** Connects the host's ORM, and so the entities and repositories that it builds, to this app's services. */
@Injectable()
export class OrmBinding {
  constructor(
    db: Database,
    settings: AuthSettings,
    permissions: BackendPermissions,
    passwords: Passwords,
    userPasswords: UserPasswords,
    creator: UserCreator,
    finder: UserFinder,
    profiles: Profiles,
    messages: Messages,
    mailer: Mailer,
    users: UserSubscriber,
    customColumns: CustomColumnsSubscriber,
    dependents: DependentsSubscriber,
    joinRows: JoinRowsSubscriber,
    audit: AuditSubscriber,
  ) {
    provideUserServices(db.orm.em, {
      permissions,
      makePassword: (raw) => passwords.make(raw),
      checkPassword: (user, raw) => userPasswords.check(user, raw),
      create: (em, user) => creator.create(em, user),
      findByUsername: (em, username) => finder.byUsername(username, em),
      getProfile: (user) => profiles.of(user),
      addMessage: (user, text) => messages.add(user, text),
      takeMessages: async (user) => (await messages.take(user)).map((message) => message.text),
      sendMail: (mail) => mailer.send(mail),
    });
    const events = db.orm.em.getEventManager();
    events.registerSubscriber(users);
    events.registerSubscriber(customColumns);
    events.registerSubscriber(dependents);
    events.registerSubscriber(joinRows);
    if (settings.audit) events.registerSubscriber(audit);
  }
}
