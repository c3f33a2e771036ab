import type { INestApplicationContext } from '@nestjs/common';
import { AuditTrail, AuthEvents, Database, Passwords, Schema, type StoredColumn, User } from '#auth';

/** The columns of `AbstractUser`, but for the id. Django's fields have the same names. */
export const USER_COLUMNS = [
  'password',
  'last_login',
  'is_superuser',
  'username',
  'first_name',
  'last_name',
  'email',
  'is_staff',
  'is_active',
  'date_joined',
] as const;

/** The parts of a started app that loading and dumping work with. */
export class Site {
  readonly db: Database;
  readonly schema: Schema;
  readonly passwords: Passwords;
  readonly events: AuthEvents;
  readonly audit: AuditTrail;

  constructor(app: Pick<INestApplicationContext, 'get'>) {
    this.db = app.get(Database, { strict: false });
    this.schema = app.get(Schema, { strict: false });
    this.passwords = app.get(Passwords, { strict: false });
    this.events = app.get(AuthEvents, { strict: false });
    this.audit = app.get(AuditTrail, { strict: false });
  }

  /** Django names the table of the model `people.member` `people_member`. */
  get userTable(): string {
    return this.db.metadata(User).tableName;
  }

  /** What a custom user model adds to the table. */
  get extraColumns(): StoredColumn[] {
    const known: string[] = ['id', ...USER_COLUMNS];
    return this.schema.columnsOf(User).filter(({ name }) => !known.includes(name));
  }
}
