import type { CsvField } from './csv-header.js';
import type { NameRef, UserColumns } from './entries.js';
import { quote } from './load-refused.js';
import { isStorable, parseTimestamp, TIMESTAMP_EXPECTED, UNSTORABLE } from './values.js';

export interface CellRules {
  /** Whether one of the app's hashers knows this format. */
  readonly isHash: (encoded: string) => boolean;
  readonly groupSeparator?: string;
}

export interface CsvRow extends Partial<UserColumns> {
  id?: number;
  groups?: NameRef[];
}

export class BadCell extends Error {}

const TRUE = new Set(['true', 't', 'yes', 'y', '1', '1.0', 'x', 'on']);
const FALSE = new Set(['false', 'f', 'no', 'n', '0', '0.0', 'off']);

/** How database tools write a missing value. Not applied to names: Null is a surname. */
const NULL = /^(|NULL|\\N|None)$/;

const READERS: { [Field in CsvField]: (cell: string, rules: CellRules) => CsvRow[Field] } = {
  id: readId,
  username: readUsername,
  password: readPassword,
  email: (cell) => (NULL.test(cell) ? '' : cell),
  first_name: (cell) => cell,
  last_name: (cell) => cell,
  groups: readGroups,
  // No default here: blank can mean "as usual" just as well as "not ticked".
  is_active: readFlag,
  is_staff: (cell) => !NULL.test(cell) && readFlag(cell),
  is_superuser: (cell) => !NULL.test(cell) && readFlag(cell),
  last_login: (cell) => (NULL.test(cell) ? null : readTimestamp(cell)),
  date_joined: (cell) => (NULL.test(cell) ? undefined : readTimestamp(cell)),
};

/** Puts one cell's value into `row`, or throws `BadCell`. No message quotes a cell: columns can be mixed up. */
export function readCell<Field extends CsvField>(
  row: CsvRow,
  field: Field,
  cell: string,
  rules: CellRules,
): void {
  if (!isStorable(cell)) throw new BadCell(UNSTORABLE);
  row[field] = READERS[field](cell.trim(), rules);
}

function readId(cell: string): number | undefined {
  if (NULL.test(cell)) return undefined;
  if (!/^-?\d{1,15}(\.0+)?$/.test(cell)) throw new BadCell('Expected a whole number.');
  return Number(cell);
}

function readUsername(cell: string): string {
  if (!cell) throw new BadCell('It is empty.');
  if (/\p{Cc}/u.test(cell)) throw new BadCell('It has a line break or another control character.');
  return cell.normalize('NFKC');
}

function readPassword(cell: string, { isHash }: CellRules): string | undefined {
  if (NULL.test(cell)) return undefined;
  // Django's mark of an unusable password. Any other text after a "!" may be somebody's real one.
  if (/^!([A-Za-z0-9]{40})?$/.test(cell) || isHash(cell)) return cell;
  throw new BadCell(
    'This is not a password hash of a known format. Plain passwords are not loaded: ' +
      'leave the cell empty, and the user has no password until one is set.',
  );
}

function readFlag(cell: string): boolean {
  const word = cell.normalize('NFKC').toLowerCase();
  if (TRUE.has(word) || FALSE.has(word)) return TRUE.has(word);
  throw new BadCell('Expected true or false (or yes/no, 1/0).');
}

function readTimestamp(cell: string): string {
  const timestamp = parseTimestamp(cell);
  if (!timestamp) throw new BadCell(TIMESTAMP_EXPECTED);
  return timestamp;
}

function readGroups(cell: string, { groupSeparator }: CellRules): NameRef[] {
  if (NULL.test(cell)) return [];
  if (!groupSeparator && /^(\[.*\]|\{.*\})$/s.test(cell)) {
    throw new BadCell(`Expected plain group names, such as ${quote('Editors|Voters')}, with no brackets.`);
  }
  const separator = groupSeparator ?? (/[|;\r\n]/.test(cell) ? /[|;\r\n]/ : ',');
  const names = cell
    .split(separator)
    .map((name) => name.trim())
    .filter(Boolean);
  if (!groupSeparator && names.length > 0 && names.every((name) => /^\d+$/.test(name))) {
    throw new BadCell(
      'These look like group ids, and names are needed. If they are names, pass --group-separator.',
    );
  }
  return names.map((name) => [name.normalize('NFC')]);
}
