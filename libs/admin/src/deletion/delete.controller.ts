import { Get, Post, Res } from '@nestjs/common';
import { User } from '#auth';
import { type Refusal, refusalOf } from '../editing/refusal.js';
import type { AdminModel } from '../models/admin-model.js';
import { labelOf } from '../models/labels.js';
import { AdminRoutes } from '../site/admin-routes.js';
import { RecordFrame } from '../site/record-frame.js';
import { Site } from '../site/site.js';
import type { Staff } from '../site/staff.js';
import { Deletions } from './deletions.js';

@AdminRoutes()
export class AdminDeleteController {
  constructor(
    private readonly site: Site,
    private readonly frame: RecordFrame,
    private readonly deletions: Deletions,
  ) {}

  @Get(':app/:model/:id/delete')
  confirm(@Res() response: object): Promise<void> {
    return this.site.serve(response, (staff) => this.render(staff, staff.model('delete')));
  }

  @Post(':app/:model/:id/delete')
  delete(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const model = staff.model('delete');
      const record = await staff.record('delete', model);
      const message = `The ${model.singular} “${labelOf(record)}” was deleted.`;
      try {
        await this.deletions.delete(staff, model, record);
      } catch (error) {
        return this.render(staff, model, refusalOf(error, model));
      }
      const hasDeletedSelf = (await staff.em.count(User, { id: staff.user.id }, { filters: false })) === 0;
      if (hasDeletedSelf) return staff.page.redirect(staff.root);
      await this.site.finish(staff, message, staff.may('view', model) ? staff.listUrl(model) : staff.root);
    });
  }

  private async render(staff: Staff, model: AdminModel, refusal?: Refusal): Promise<void> {
    const record = await staff.record('delete', model);
    const preview = await this.deletions.preview(staff, model, record);
    const refused = [refusal?.message ?? [], Object.values(refusal?.fields ?? {})].flat();
    const variables = {
      ...this.frame.of(staff, model, record, 'delete'),
      preview,
      errors: [...new Set([...refused, ...preview.objections])],
      isPossible: preview.objections.length + preview.blocking.length === 0,
    };
    await this.site.render(staff, 'delete', variables, refusal?.status);
  }
}
