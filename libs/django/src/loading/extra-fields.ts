import { quote, type StoredColumn, User } from '#auth';
import type { UserEntry } from '../reading/entries.js';
import { type LoadProblem, MAX_PROBLEMS } from '../reading/load-refused.js';
import { isStorable, UNSTORABLE } from '../reading/values.js';
import type { Workspace } from './workspace.js';

type Values = Record<string, unknown>;

/** The fields that a custom user model adds, on their way to the further columns of its table. */
export class ExtraFields {
  /** The columns that the file fills. */
  readonly given = new Set<string>();
  /** Fields that the table has no column for. */
  readonly unplaced = new Set<string>();
  private readonly columns: Map<string, StoredColumn>;
  /** From `defineAuthEntities({ extraColumns })`. */
  private readonly defaults: [column: string, make: () => unknown][];
  private unchecked: { position: string; values: Values }[] = [];

  constructor(
    private readonly workspace: Workspace,
    private readonly problems: LoadProblem[],
  ) {
    const { db, extraColumns } = workspace.site;
    this.columns = new Map(extraColumns.map((column) => [column.name, column]));
    this.defaults = db
      .metadata(User)
      .props.filter(({ name, onCreate }) => onCreate && this.columns.has(name))
      .map(({ name, onCreate }) => [name, onCreate as () => unknown]);
  }

  /** The columns that a new user gets a value in. The others keep the database's default. */
  get filled(): string[] {
    return [...new Set([...this.given, ...this.defaults.map(([column]) => column)])];
  }

  /** One user's values, by column. */
  of({ position, extra }: UserEntry): Values | undefined {
    if (!extra && this.defaults.length === 0) return undefined;
    const values: Values = {};
    for (const [field, value] of Object.entries(extra ?? {})) {
      const column = this.columns.get(field) ?? this.columns.get(`${field}_id`);
      if (!column) {
        this.unplaced.add(field);
        continue;
      }
      const message = problemWith(value, column);
      if (message) this.problems.push({ position, field, message });
      else values[column.name] = fromDjango(value, column);
      this.given.add(column.name);
    }
    for (const [column, make] of this.defaults) if (!(column in values)) values[column] = make();
    if (this.columns.size > 0) this.unchecked.push({ position, values });
    return values;
  }

  /** Only PostgreSQL knows what each type takes. It is asked about a batch, and about each value if that fails. */
  async check(): Promise<void> {
    const users = this.unchecked;
    this.unchecked = [];
    if (users.length === 0 || (await this.fits(users.map(({ values }) => values)))) return;
    for (const { position, values } of users) {
      if (this.problems.length >= MAX_PROBLEMS) return;
      if (await this.fits([values])) continue;
      for (const [field, value] of Object.entries(values)) {
        const message = `Its column, of type ${this.columns.get(field)?.type}, does not take this value.`;
        if (!(await this.fits([{ [field]: value }]))) this.problems.push({ position, field, message });
      }
    }
  }

  /** SQL for one column's value, out of a staged row. */
  valueSql(alias: string, column: string): string {
    return `(jsonb_populate_record(null::${this.workspace.table(User)}, ${alias}.extra)).${quote(column)}`;
  }

  private fits(rows: Values[]): Promise<boolean> {
    const sql = `select count(*) from jsonb_populate_recordset(null::${this.workspace.table(User)}, ?::jsonb)`;
    return this.workspace.accepts(sql, [JSON.stringify(rows)]);
  }
}

function problemWith(value: unknown, column: StoredColumn): string | undefined {
  if (value === null) return column.nullable ? undefined : 'Its column does not allow null.';
  return hasUnstorableText(value) ? UNSTORABLE : undefined;
}

function hasUnstorableText(value: unknown): boolean {
  if (typeof value === 'string') return !isStorable(value);
  return typeof value === 'object' && value !== null && Object.entries(value).flat().some(hasUnstorableText);
}

/** Django writes bytes as base64, and an array as JSON inside a text. */
function fromDjango(value: unknown, { type }: StoredColumn): unknown {
  if (typeof value !== 'string') return value;
  if (type === 'bytea') return `\\x${Buffer.from(value, 'base64').toString('hex')}`;
  try {
    return type.startsWith('_') ? (JSON.parse(value) as unknown) : value;
  } catch {
    return value;
  }
}
