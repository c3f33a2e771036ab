import { parse } from 'csv-parse/sync';
import { quote, refusal } from './load-refused.js';

/** Each field's header spellings, in lower case and without spaces or punctuation. */
const SPELLINGS = {
  id: ['id', 'pk', 'userid'],
  username: ['username', 'user', 'login', 'loginname', 'userlogin', 'accountname', 'samaccountname'],
  password: ['password', 'passwordhash', 'hash', 'hashedpassword', 'encryptedpassword', 'passworddigest'],
  email: ['email', 'emailaddress', 'mail', 'useremail'],
  first_name: ['firstname', 'first', 'givenname', 'forename'],
  last_name: ['lastname', 'last', 'surname', 'familyname', 'sn'],
  groups: ['groups', 'group', 'groupnames', 'roles'],
  is_active: ['isactive', 'active', 'enabled', 'isenabled'],
  is_staff: ['isstaff', 'staff', 'staffstatus'],
  is_superuser: ['issuperuser', 'superuser', 'superuserstatus'],
  last_login: ['lastlogin', 'lastloginat'],
  date_joined: ['datejoined', 'joined', 'created', 'createdat'],
};

/** To pass over one of these would let in people who had been shut out. */
const SHUTS_OUT =
  /^(is|account)?(disabled|inactive|deactivated|locked|blocked|banned|suspended|deleted|status)$/;

const DELIMITERS = [',', ';', '\t', '|'];
const MAX_TITLE_LINES = 30;

export type CsvField = keyof typeof SPELLINGS;

export interface CsvColumn {
  readonly title: string;
  /** Absent for a column that we do not read. */
  readonly field?: CsvField;
}

export interface CsvHeader {
  readonly columns: readonly CsvColumn[];
  readonly delimiter: string;
  readonly line: number;
  /** Where the rows start in the text. */
  readonly end: number;
}

/** Finds the header below any title rows: the line, and the delimiter, that give the most known columns. */
export function findHeader(head: string): CsvHeader {
  const lines = [...head.matchAll(/([^\r\n]*)(?:\r\n|\r|\n|$)/g)].slice(0, MAX_TITLE_LINES);
  const candidates = lines.flatMap((match, index) =>
    DELIMITERS.map((delimiter) => ({
      columns: columnsOf(match[1] ?? '', delimiter),
      delimiter,
      line: index + 1,
      end: match.index + match[0].length,
    })),
  );
  const header = candidates.reduce((best, next) => (fieldsOf(next).size > fieldsOf(best).size ? next : best));
  if (fieldsOf(header).size === 0) {
    throw refusal('The file is neither JSON from dumpdata nor a CSV whose header has a "username" column.');
  }
  check(header);
  return header;
}

function check(header: CsvHeader): void {
  const refuse = (message: string) => refusal(message, `line ${header.line}`);
  if (!fieldsOf(header).has('username')) {
    throw refuse(
      'The header has no "username" column. Add one, or give that name to the column that people log in with.',
    );
  }
  for (const column of header.columns) {
    const first = header.columns.find((other) => other.field === column.field);
    if (column.field && first && first !== column) {
      throw refuse(
        `The columns ${quote(first.title)} and ${quote(column.title)} both mean ${column.field}. Remove one.`,
      );
    }
    if (SHUTS_OUT.test(spelling(column.title)) && !fieldsOf(header).has('is_active')) {
      throw refuse(
        `The column ${quote(column.title)} may say who is shut out, but is not read. ` +
          'Add an "is_active" column of true and false, or remove this one.',
      );
    }
  }
}

function columnsOf(line: string, delimiter: string): CsvColumn[] {
  try {
    const [titles = []] = parse(line, { delimiter, trim: true, relax_quotes: true });
    return titles.map((title) => ({ title, field: fieldNamed(spelling(title)) }));
  } catch {
    return [];
  }
}

function spelling(title: string): string {
  return title
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

function fieldNamed(spelled: string): CsvField | undefined {
  return (Object.keys(SPELLINGS) as CsvField[]).find((field) => SPELLINGS[field].includes(spelled));
}

function fieldsOf(header: CsvHeader): Set<CsvField> {
  return new Set(header.columns.flatMap((column) => column.field ?? []));
}
