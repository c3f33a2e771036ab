import { Module } from '@nestjs/common';
import { LdapService } from './sync/ldap.service.js';

/** Provides `LdapService`. Logins and the command line work without it. */
@Module({ providers: [LdapService], exports: [LdapService] })
export class LdapModule {}
