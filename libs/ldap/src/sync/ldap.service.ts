import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Backends, parseOptions } from '#auth';
import { DirectoryFailure } from '../connections/failure.js';
import { directoriesOf } from '../login/ldap.backend.js';
import { DirectorySync, TooManyLeavers } from './directory-sync.js';
import { LdapSyncFailed, type LdapSyncOptions, type LdapSyncReport } from './sync-report.js';

// Strict, because a misspelt `dryRun` would be a real run.
const schema = z.strictObject({
  backend: z.string().optional(),
  dryRun: z.boolean().optional(),
  force: z.boolean().optional(),
  onProgress: z.custom<LdapSyncOptions['onProgress']>((value) => typeof value === 'function').optional(),
});

/** Import `LdapModule` to inject it. */
@Injectable()
export class LdapService {
  constructor(private readonly backends: Backends) {}

  /**
   * Refreshes the names, groups and flags of every directory user. Those who are gone, disabled or no longer
   * admitted are deactivated, which ends their sessions and tokens. It creates no user.
   *
   * @throws LdapSyncFailed
   */
  async sync(options?: LdapSyncOptions): Promise<LdapSyncReport[]> {
    const checked = parseOptions('LdapService.sync', schema, options);
    const reports: LdapSyncReport[] = [];
    const failures: string[] = [];
    for (const { name, directory, users } of directoriesOf(this.backends, checked.backend)) {
      try {
        reports.push(await new DirectorySync(directory, users, checked).run());
      } catch (error) {
        if (!(error instanceof DirectoryFailure || error instanceof TooManyLeavers)) throw error;
        const reason = error instanceof DirectoryFailure ? error.describe() : error.message;
        failures.push(`Nothing was changed for "${name}". ${reason}`);
      }
    }
    if (failures.length > 0) throw new LdapSyncFailed(failures.join(' '), reports);
    return reports;
  }
}
