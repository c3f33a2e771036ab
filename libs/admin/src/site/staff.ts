import { type EntityManager, wrap } from '@mikro-orm/core';
import type { Page } from '#accounts';
import { type Database, PermissionDenied, type User } from '#auth';
import type { Reach } from '../escalation/reach.js';
import type { Action, AdminModel } from '../models/admin-model.js';
import type { AdminModels } from '../models/admin-models.js';
import { keyFromSegment, keyOf, keyToSegment } from '../models/keys.js';
import type { Meta, Row } from '../models/metadata.js';
import { Body } from './body.js';
import { Query } from './query.js';

/** The member of staff behind one request: what they sent, and what they may open. */
export class Staff {
  readonly user: User;
  readonly query: Query;

  constructor(
    readonly page: Page,
    readonly reach: Reach,
    readonly models: AdminModels,
    /** The admin's own address, with its last slash. */
    readonly root: string,
    /** Of the permissions that the admin's pages ask for. */
    private readonly held: ReadonlySet<string>,
    private readonly db: Database,
  ) {
    this.user = page.user;
    this.query = new Query(page.exchange.url);
  }

  /** The transaction's, while there is one. */
  get em(): EntityManager {
    return this.db.em();
  }

  get body(): Body {
    return new Body(this.page.body);
  }

  holds(permission: string): boolean {
    return this.held.has(permission);
  }

  may(action: Action, model: AdminModel): boolean {
    const holds = (which: Action): boolean => this.holds(model.permission(which));
    if (action === 'view') return holds('view') || holds('change');
    // The second step of adding a user is changing it.
    const isComplete = action !== 'add' || model !== this.models.users || holds('change');
    return !model.layout.isReadOnly && holds(action) && isComplete;
  }

  /** @throws PermissionDenied */
  require(action: Action, model: AdminModel): AdminModel {
    if (this.may(action, model)) return model;
    const isFixed = model.layout.isReadOnly && action !== 'view';
    throw new PermissionDenied(
      isFixed ? `The admin only shows ${model.plural}.` : `You may not ${action} ${model.plural}.`,
    );
  }

  /** The model that the address names, if they may do that with it. */
  model(action: Action): AdminModel {
    return this.require(action, this.models.named(this.page.param('app'), this.page.param('model')));
  }

  /** The record that the address names. The permission comes first, so that a 404 tells nothing to those without. */
  async record<Entity extends object = Row>(action: Action, model: AdminModel): Promise<Entity & Row> {
    const key = keyFromSegment(this.page.param('id'));
    return (await this.require(action, model).find(this.em, key)) as Entity & Row;
  }

  listUrl({ declared }: AdminModel): string {
    return `${this.root}${encodeURIComponent(declared.appLabel)}/${encodeURIComponent(declared.name)}/`;
  }

  recordUrl(model: AdminModel, key: string | number, page = 'change'): string {
    return `${this.listUrl(model)}${keyToSegment(String(key))}/${page}/`;
  }

  /** The record's page, if it has one that they may open. */
  linkTo(record: object): string | undefined {
    const model = this.models.of(wrap(record, true).__meta as Meta);
    return model && this.linkToKey(model, keyOf(record));
  }

  linkToKey(model: AdminModel, key: string | number): string | undefined {
    return this.may('view', model) ? this.recordUrl(model, key) : undefined;
  }
}
