import { Get, Res } from '@nestjs/common';
import { AuthSettings, PermissionDenied } from '#auth';
import { CsvDownloads, EXPORT_BATCH } from '../csv/csv-downloads.js';
import { keyOf } from '../models/keys.js';
import { AdminRoutes } from '../site/admin-routes.js';
import { RecordFrame } from '../site/record-frame.js';
import { Site } from '../site/site.js';
import type { Staff } from '../site/staff.js';
import { AUDIT_FILTERS, auditConditions, findEntries, trailView } from './audit-search.js';
import { AUDIT_PATH, VIEW_AUDIT } from './audit.app.js';
import { detailLines } from './entry-view.js';

const SUGGESTED_ACTIONS = [
  ...['Login', 'Login failed', 'Logout', 'Locked out', 'Unlocked', 'Password changed', 'Sessions ended'],
  ...['User', 'Group', 'Record'].flatMap((what) => [`${what} created`, `${what} changed`, `${what} deleted`]),
  ...['Group', 'Permission', 'Object permission'].flatMap((what) => [`${what} added`, `${what} removed`]),
  ...['Token created', 'Token revoked', 'Exported'],
];
const HEADER = [
  'at',
  'action',
  'actor_id',
  'actor',
  'target_type',
  'target_id',
  'target',
  'address',
  'details',
];

@AdminRoutes()
export class AdminAuditController {
  constructor(
    private readonly site: Site,
    private readonly frame: RecordFrame,
    private readonly downloads: CsvDownloads,
    private readonly settings: AuthSettings,
  ) {}

  @Get(AUDIT_PATH)
  list(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const { query } = staff;
      const conditions = this.conditions(staff);
      await this.site.render(staff, 'audit', {
        title: 'Audit trail',
        trail: await trailView(staff, conditions),
        isOff: !this.settings.audit,
        isNarrowed: conditions.length > 0,
        asked: Object.fromEntries(AUDIT_FILTERS.map((name) => [name, query.get(name)])),
        actions: SUGGESTED_ACTIONS,
        download: `${staff.root}${AUDIT_PATH}/export/${query.with({ before: '' })}`,
      });
    });
  }

  @Get(`${AUDIT_PATH}/export`)
  export(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const conditions = this.conditions(staff);
      await this.downloads.send(staff, response, 'audit-trail', HEADER, async (em, lastId) =>
        (await findEntries(em, conditions, EXPORT_BATCH, lastId)).map((entry) => ({
          id: entry.id,
          cells: [
            entry.at.toISOString(),
            entry.action,
            String(entry.actorId ?? ''),
            entry.actorName,
            entry.targetType,
            entry.targetId,
            entry.targetName,
            entry.address,
            detailLines(entry).join('; '),
          ],
        })),
      );
    });
  }

  /** Whoever may view a record may read its part of the trail. */
  @Get(':app/:model/:id/history')
  history(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const model = staff.model('view');
      const record = await staff.record('view', model);
      await this.site.render(staff, 'history', {
        ...this.frame.of(staff, model, record, 'history'),
        trail: await trailView(staff, [{ targetType: model.id, targetId: keyOf(record) }]),
        isOff: !this.settings.audit,
      });
    });
  }

  private conditions(staff: Staff): object[] {
    if (!staff.holds(VIEW_AUDIT)) throw new PermissionDenied('You may not view the audit trail.');
    return auditConditions(staff.query);
  }
}
