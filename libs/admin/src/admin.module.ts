import { type DynamicModule, Module, Optional } from '@nestjs/common';
import { mount, PagesModule, Templates } from '#accounts';
import { AuthModule, ConfigurationError, packageFile } from '#auth';
import { type AdminOptions, AdminSettings } from './admin-options.js';
import { auditApp } from './audit/audit.app.js';
import { AdminAuditController } from './audit/audit.controller.js';
import { CsvDownloads } from './csv/csv-downloads.js';
import { Consequences } from './deletion/consequences.js';
import { AdminDeleteController } from './deletion/delete.controller.js';
import { Deletions } from './deletion/deletions.js';
import { Editor } from './editing/editor.js';
import { Writes } from './editing/writes.js';
import { Holdings } from './escalation/holdings.js';
import { AdminGrantsController } from './grants/grants.controller.js';
import { GroupPanel } from './groups/group.panel.js';
import { AdminGroupsController } from './groups/groups.controller.js';
import { AdminModels } from './models/admin-models.js';
import { HoldersPanel } from './permissions/holders.panel.js';
import { AdminAssetsController } from './site/assets.controller.js';
import { Assets } from './site/assets.js';
import { AdminIndexController } from './site/index.controller.js';
import { RecordFrame } from './site/record-frame.js';
import { AdminRecordsController } from './site/records.controller.js';
import { Site } from './site/site.js';
import { AdminUserAccountController } from './users/user-account.controller.js';
import { UserFacts } from './users/user-facts.js';
import { AdminUserListController } from './users/user-list.controller.js';
import { UserPanel } from './users/user.panel.js';

// Express takes the first route that matches, so those of a fixed path come before `:app/:model`.
const CONTROLLERS = [
  AdminAssetsController,
  AdminIndexController,
  AdminUserListController,
  AdminUserAccountController,
  AdminGroupsController,
  AdminAuditController,
  AdminGrantsController,
  AdminDeleteController,
  AdminRecordsController,
];

const SERVICES = [
  AdminModels,
  Assets,
  Consequences,
  CsvDownloads,
  Deletions,
  Editor,
  GroupPanel,
  HoldersPanel,
  Holdings,
  RecordFrame,
  Site,
  UserFacts,
  UserPanel,
  Writes,
];

/** The admin site: users, groups, permissions, the audit trail and the host's own entities. */
@Module({})
export class AdminModule {
  /** @internal */
  constructor(@Optional() templates?: Templates, @Optional() settings?: AdminSettings) {
    if (!templates || !settings)
      throw new ConfigurationError('Import AdminModule.register(), not the class alone.');
    templates.addFolder(packageFile('libs/admin/templates'));
  }

  /**
   * Import it once, beside AuthModule, and after the modules that have routes of their own under its path.
   *
   * @example AdminModule.register({ entities: [Poll, { entity: Choice, list: ['text', 'poll'] }] })
   */
  static register(options: AdminOptions = {}): DynamicModule {
    const settings = new AdminSettings(options);
    return {
      module: AdminModule,
      imports: [PagesModule, AuthModule.forFeature(auditApp)],
      controllers: CONTROLLERS.map((controller) => mount(controller, settings.path, settings.decorators)),
      providers: [{ provide: AdminSettings, useValue: settings }, ...SERVICES],
    };
  }
}
