import { type ApiTokenInfo, ApiTokens, ObjectGrants, PermissionCatalogue } from '#auth';
import type { Fields } from '../forms/field.js';
import { Form } from '../forms/form.js';
import { heldPermissions } from '../users/held-permissions.js';

const DAYS = { min: 1, max: 3650 };
const DEFAULT_DAYS = 90;
const DAY_MS = 86_400_000;

/** Makes an API token for `user`. */
export class TokenCreationForm extends Form<{
  name: string;
  expiresInDays?: number | null;
  permissions?: string[];
}> {
  private isNarrowed = false;

  protected async fields(): Promise<Fields> {
    const held = await heldPermissions(this.subject, this.context.inject(PermissionCatalogue));
    const onObjects = await this.context.inject(ObjectGrants).heldSomewhere(this.subject);
    const offered = [...new Set([...held, ...onObjects])].sort();
    return {
      name: { widget: 'text', label: 'field.tokenName', maxLength: 100, autocomplete: 'off' },
      expiresInDays: {
        widget: 'number',
        label: 'field.expiresInDays',
        required: false,
        initial: DEFAULT_DAYS,
      },
      permissions: {
        widget: 'checkboxes',
        label: 'field.permissions',
        help: 'help.tokenPermissions',
        choices: offered.map((name) => ({ value: name, label: name })),
      },
    };
  }

  /** An empty list asks for a token with no permissions. Only no list at all asks for all of them. */
  override validate(body: unknown): Promise<boolean> {
    this.isNarrowed = Array.isArray((Object(body) as { permissions?: unknown }).permissions);
    return super.validate(body);
  }

  protected override clean(): void | Promise<void> {
    const { days } = this;
    if (!Number.isInteger(days) || days < DAYS.min || days > DAYS.max)
      this.addError('expiresInDays', 'invalid_number', undefined, DAYS);
  }

  /** The result's `token` can never be read again. */
  async save(): Promise<ApiTokenInfo & { token: string }> {
    this.assertValid();
    const { name, permissions = [] } = this.data;
    return this.context.inject(ApiTokens).create(this.subject, {
      name,
      expiresAt: new Date(Date.now() + this.days * DAY_MS),
      permissions: this.isNarrowed || permissions.length > 0 ? permissions : null,
    });
  }

  private get days(): number {
    return this.data.expiresInDays ?? DEFAULT_DAYS;
  }
}
