import { BadRequestException, Get, NotFoundException, Post, Res } from '@nestjs/common';
import {
  Group,
  type ObjectGrant,
  ObjectGrants,
  ObjectPermissions,
  ObjectTypes,
  PermissionDenied,
  storable,
  User,
  UserFinder,
} from '#auth';
import { type Refusal, refusalOf } from '../editing/refusal.js';
import { Writes } from '../editing/writes.js';
import { objectionToRecord, requireInReach } from '../escalation/record-rules.js';
import { pagingView, windowOf } from '../lists/paging.js';
import type { AdminModel } from '../models/admin-model.js';
import { keyOf } from '../models/keys.js';
import { classOf, type Row } from '../models/metadata.js';
import { counted, shortened, someOf } from '../models/words.js';
import { AdminRoutes } from '../site/admin-routes.js';
import { RecordFrame } from '../site/record-frame.js';
import { Site } from '../site/site.js';
import type { Staff } from '../site/staff.js';

const kindOf = (holder: User | Group): string => (holder instanceof User ? 'user' : 'group');
const keyOfGrant = ({ holder, permission }: ObjectGrant): string =>
  `${kindOf(holder)}:${holder.id}:${permission}`;

/** Who holds what on one record. */
@AdminRoutes()
export class AdminGrantsController {
  constructor(
    private readonly site: Site,
    private readonly frame: RecordFrame,
    private readonly writes: Writes,
    private readonly finder: UserFinder,
    private readonly types: ObjectTypes,
    private readonly grants: ObjectGrants,
    private readonly objectPermissions: ObjectPermissions,
  ) {}

  @Get(':app/:model/:id/permissions')
  show(@Res() response: object): Promise<void> {
    return this.site.serve(response, (staff) => this.render(staff, this.modelOf(staff, 'view')));
  }

  @Post(':app/:model/:id/permissions')
  change(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const model = this.modelOf(staff, 'change');
      const shown = await staff.record('change', model);
      await this.writes
        .run(async () => {
          const record = await this.writes.locked(model, shown);
          await requireInReach(staff, model.meta, record);
          return staff.body.has('remove') ? this.remove(staff, record) : this.assign(staff, model, record);
        })
        .then(
          (message) => this.site.finish(staff, message, staff.recordUrl(model, keyOf(shown), 'permissions')),
          (error: unknown) => this.render(staff, model, refusalOf(error, model)),
        );
    });
  }

  private modelOf(staff: Staff, action: 'view' | 'change'): AdminModel {
    const model = staff.model(action);
    if (!this.frame.takesGrants(staff, model)) throw new NotFoundException('The admin has no such page.');
    return model;
  }

  private async assign(staff: Staff, model: AdminModel, record: Row): Promise<string> {
    const { body, em } = staff;
    const name = storable(body.text('holder') ?? '', 1000).trim();
    const isGroup = body.text('kind') === 'group';
    const holder = await (isGroup
      ? em.findOne(Group, { name }, { filters: false })
      : this.finder.byUsername(name));
    if (!holder)
      throw new BadRequestException(`There is no ${isGroup ? 'group' : 'user'} “${shortened(name, 150)}”.`);

    const offered = (await this.permissionsOf(model)).map((permission) => permission.name);
    const names = body.list('permissions');
    if (names.length === 0 || !names.every((asked) => offered.includes(asked))) {
      throw new BadRequestException('Tick the permissions to grant.');
    }
    await this.requireAllowed(staff, record, holder, names);
    const count = await this.objectPermissions.assign(names, holder, record);
    return `Granted ${counted(count, 'new permission')} to “${holder.toString()}”.`;
  }

  private async remove(staff: Staff, record: Row): Promise<string> {
    const asked = staff.body.text('remove');
    const grant = (await this.objectPermissions.grantsOn(record)).find(
      (stored) => keyOfGrant(stored) === asked,
    );
    if (!grant) return 'That grant had been removed already.';
    await this.requireAllowed(staff, record, grant.holder, [grant.permission]);
    await this.objectPermissions.remove(grant.permission, grant.holder, record);
    return `Removed ${grant.permission} from “${grant.holder.toString()}”.`;
  }

  private async requireAllowed(
    { reach }: Staff,
    record: Row,
    holder: User | Group,
    names: string[],
  ): Promise<void> {
    const lacked = await reach.lacking(names, record);
    if (lacked.length > 0)
      throw new PermissionDenied(`You cannot grant or remove what you do not hold: ${someOf(lacked)}.`);
    await reach.require(holder);
  }

  private permissionsOf({ meta, id }: AdminModel): Promise<{ name: string; description: string }[]> {
    return this.grants.permissionsOf(this.types.require(classOf(meta), id));
  }

  private async render(staff: Staff, model: AdminModel, refusal?: Refusal): Promise<void> {
    const record = await staff.record('view', model);
    const objection = staff.may('change', model)
      ? await objectionToRecord(staff, model.meta, record)
      : undefined;
    const offered = await this.permissionsOf(model);
    const lacked = await staff.reach.lacking(
      offered.map(({ name }) => name),
      record,
    );
    const grants = await this.objectPermissions.grantsOn(record);
    const { limit, offset } = windowOf(staff.query);
    const typed = refusal && staff.body;
    const variables = {
      ...this.frame.of(staff, model, record, 'permissions'),
      grants: grants.slice(offset, offset + limit).map((grant) => ({
        key: keyOfGrant(grant),
        holder: { text: grant.holder.toString(), href: staff.linkTo(grant.holder) },
        kind: kindOf(grant.holder),
        permission: grant.permission,
        isHeld: !lacked.includes(grant.permission),
      })),
      paging: pagingView(staff.query, grants.length),
      ruled: [...model.declared.rules.keys()].map((codename) => `${model.declared.appLabel}.${codename}`),
      choices: offered
        .toSorted((a, b) => a.description.localeCompare(b.description, 'en'))
        .map(({ name, description }) => ({
          value: name,
          label: description,
          disabled: lacked.includes(name),
          selected: !lacked.includes(name) && typed?.list('permissions').includes(name),
        })),
      typed: { kind: typed?.text('kind'), holder: typed?.text('holder') },
      isEditable: staff.may('change', model) && !objection,
      objection: refusal ? undefined : objection,
      error: refusal?.message,
    };
    await this.site.render(staff, 'grants', variables, refusal?.status);
  }
}
