import { Get, NotFoundException, Post, Res } from '@nestjs/common';
import { Editor } from '../editing/editor.js';
import { RecordForm } from '../editing/record-form.js';
import { type Refusal, refusalOf } from '../editing/refusal.js';
import { objectionToRecord } from '../escalation/record-rules.js';
import { GroupPanel } from '../groups/group.panel.js';
import { Listing } from '../lists/listing.js';
import type { AdminModel } from '../models/admin-model.js';
import { labelOf } from '../models/labels.js';
import type { Row } from '../models/metadata.js';
import { HoldersPanel } from '../permissions/holders.panel.js';
import { UserPanel } from '../users/user.panel.js';
import { AdminRoutes } from './admin-routes.js';
import type { Body } from './body.js';
import { RecordFrame } from './record-frame.js';
import { Site } from './site.js';
import type { Staff } from './staff.js';

/** The list, add and change pages of any model. */
@AdminRoutes()
export class AdminRecordsController {
  constructor(
    private readonly site: Site,
    private readonly frame: RecordFrame,
    private readonly editor: Editor,
    private readonly userPanel: UserPanel,
    private readonly groupPanel: GroupPanel,
    private readonly holdersPanel: HoldersPanel,
  ) {}

  @Get(':app/:model')
  list(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const model = staff.model('view');
      const listing = new Listing(model, staff);
      const list = await listing.view(await listing.load());
      await this.site.render(staff, 'list', { ...this.frame.ofList(staff, model), list });
    });
  }

  @Get(':app/:model/add')
  showAdd(@Res() response: object): Promise<void> {
    return this.site.serve(response, (staff) => this.renderAdd(staff, this.addable(staff)));
  }

  @Post(':app/:model/add')
  add(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const [model, body] = [this.addable(staff), staff.body];
      if (body.has('_search')) return this.renderAdd(staff, model, body);
      await this.editor.add(staff, model, body).then(
        (record) => this.finish(staff, model, record, 'was added'),
        (error: unknown) => this.renderAdd(staff, model, body, refusalOf(error, model)),
      );
    });
  }

  @Get(':app/:model/:id/change')
  showChange(@Res() response: object): Promise<void> {
    return this.site.serve(response, (staff) => this.renderChange(staff, staff.model('view')));
  }

  @Post(':app/:model/:id/change')
  change(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const [model, body] = [staff.model('change'), staff.body];
      if (body.has('_search')) return this.renderChange(staff, model, body);
      const shown = await staff.record('change', model);
      await this.editor.change(staff, model, shown, body).then(
        (saved) =>
          this.finish(staff, model, saved ?? shown, saved ? 'was changed' : 'had no changes to save'),
        (error: unknown) => this.renderChange(staff, model, body, refusalOf(error, model)),
      );
    });
  }

  /** Users have their own route, but a router may bring `auth/%75ser/add` here. */
  private addable(staff: Staff): AdminModel {
    const model = staff.model('add');
    if (model === staff.models.users) throw new NotFoundException('The admin has no such page.');
    return model;
  }

  private async renderAdd(staff: Staff, model: AdminModel, body?: Body, refusal?: Refusal): Promise<void> {
    const form = await (await RecordForm.open(model, undefined, staff)).view(body, refusal);
    const variables = { ...this.frame.ofNew(staff, model), form, isNew: true, isEditable: true };
    await this.site.render(
      staff,
      'change',
      { ...variables, canContinue: staff.may('view', model) },
      refusal?.status,
    );
  }

  private async renderChange(staff: Staff, model: AdminModel, body?: Body, refusal?: Refusal): Promise<void> {
    const record = await staff.record('view', model);
    const mayWrite = staff.may('change', model) || staff.may('delete', model);
    const objection = mayWrite ? await objectionToRecord(staff, model.meta, record) : undefined;
    const isEditable = staff.may('change', model) && !objection;
    const { users, groups, permissions } = staff.models;
    const panel = [this.userPanel, this.groupPanel, this.holdersPanel][
      [users, groups, permissions].indexOf(model)
    ];
    const variables = {
      ...this.frame.of(staff, model, record, 'change'),
      form: await (await RecordForm.open(model, record, staff, isEditable)).view(body, refusal),
      isEditable,
      objection: objection === refusal?.message ? undefined : objection,
      canContinue: true,
      canDelete: staff.may('delete', model) && !objection,
      panel: await panel?.view(staff, record as never),
    };
    await this.site.render(staff, panel?.template ?? 'change', variables, refusal?.status);
  }

  private finish(staff: Staff, model: AdminModel, record: Row, outcome: string): Promise<void> {
    const { body } = staff;
    const list = staff.listUrl(model);
    const asked = body.has('_continue')
      ? staff.linkTo(record)
      : body.has('_addanother')
        ? `${list}add/`
        : undefined;
    const url = asked ?? (staff.may('view', model) ? list : staff.root);
    return this.site.finish(staff, `The ${model.singular} “${labelOf(record)}” ${outcome}.`, url);
  }
}
