import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { Entry } from './entries.js';
import { LoadRefused } from './load-refused.js';
import { readEntries, type ReadOptions } from './read-entries.js';

const HASH = 'argon2$argon2id$v=19$m=64,t=1,p=1$c2FsdHNhbHQ$c2VjcmV0c2VjcmV0';
const ANN = { username: 'ann', password: HASH, last_name: 'O’Neill-Ærø €', is_active: true };
const RECORDS = [
  { model: 'auth.user', pk: 7, fields: { ...ANN, groups: [['Équipe']] } },
  { model: 'polls.poll', pk: 1, fields: { question: 'Is [this] {"model": 1}?\n' } },
];
const DUMP = JSON.stringify(RECORDS, null, 1);
const LINES = RECORDS.map((record) => `${JSON.stringify(record)}\n`).join('');
const CSV = `id,username,password,last_name,is_active,groups\n7,ann,"${HASH}",O’Neill-Ærø €,true,Équipe\n`;

async function read(
  content: string | Uint8Array,
  options: Partial<ReadOptions> = {},
  chunkSize = 65_536,
): Promise<Entry[]> {
  const bytes = Buffer.from(content);
  const chunks = Array.from({ length: Math.ceil(bytes.length / chunkSize) }, (_, n) =>
    bytes.subarray(n * chunkSize, (n + 1) * chunkSize),
  );
  const rules = {
    isHash: (text: string) => text.startsWith('argon2$'),
    isUserModel: (model: string) => model === 'auth.user',
    ...options,
  };
  const entries: Entry[] = [];
  for await (const batch of readEntries(Readable.from(chunks), rules)) entries.push(...batch);
  return entries;
}

/** The users, or else the refusal that a load would end in. */
async function usersIn(...args: Parameters<typeof read>) {
  const entries = await read(...args);
  const problems = entries.filter((entry) => entry.kind === 'problem');
  if (problems.length > 0) throw new LoadRefused(problems);
  return entries
    .filter((entry) => entry.kind === 'user')
    .map(({ pk, columns, groups }) => ({ pk, ...columns, groups }));
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const windows1252 = (text: string) => Buffer.from(text.replace('’', '\x92').replace('€', '\x80'), 'latin1');
const expected = [{ pk: 7, ...ANN, groups: [['Équipe']] }];

describe.each([
  ['JSON', DUMP],
  ['JSON Lines', LINES],
  ['CSV', CSV],
])('%s', (_, text) => {
  it.each([
    ['as it is', text],
    ['with a byte-order mark', `\ufeff${text}`],
    ['with Windows line ends', text.replaceAll('\n', '\r\n')],
    ['in UTF-16 from PowerShell', utf16(`\ufeff${text}`)],
    ['in big-endian UTF-16', utf16(`\ufeff${text}`).swap16()],
    ['in UTF-16 with no mark', utf16(text)],
    ['gzipped', gzipSync(text)],
    ['after a log line', `[2024-01-31 09:30] INFO Using settings {debug}\n\n${text}`],
  ])('gives the same user %s, in chunks of any size', async (_, content) => {
    for (const size of [1, 7, 65_536]) expect(await usersIn(content, {}, size)).toEqual(expected);
  });

  it('is read in Windows-1252 only when that is named', async () => {
    await expect(read(windows1252(text))).rejects.toThrow(
      /line \d+: This is not UTF-8 text.*--encoding windows-1252/,
    );
    expect(await usersIn(windows1252(text), { encoding: 'windows-1252' })).toEqual(expected);
  });

  it('is read or refused, with no hash in the message, whatever bytes are damaged', async () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.uint8Array({ maxLength: 3 })), {
      minLength: 1,
      maxLength: 4,
    });
    const punctuation = fc.array(
      fc.tuple(
        fc.nat(),
        fc.nat(1),
        fc.constantFrom(...'"{}[],:;\\\n\r').map((mark) => Buffer.from(mark)),
      ),
      { minLength: 1, maxLength: 4 },
    );
    const property = fc.asyncProperty(
      fc.oneof(edits, punctuation),
      fc.integer({ min: 5, max: 400 }),
      async (changes, size) => {
        const bytes = [...Buffer.from(text)];
        for (const [at, removed, added] of changes) bytes.splice(at % bytes.length, removed, ...added);
        await usersIn(Uint8Array.from(bytes), {}, size).catch((error: Error) => {
          expect(error).toBeInstanceOf(LoadRefused);
          expect(error.message).not.toContain(HASH.slice(-16));
        });
      },
    );
    await fc.assert(property, { seed: 6, numRuns: 400 });
  });
});

describe('a dump', () => {
  it('is refused wherever it is cut short', async () => {
    for (let end = 0; end < DUMP.length; end++)
      await expect(usersIn(DUMP.slice(0, end)), `at ${end}`).rejects.toThrow(LoadRefused);
    await expect(read(gzipSync(DUMP).subarray(0, -9))).rejects.toThrow('The gzip file is damaged');
  });

  it('is accepted after an edit only if it is still JSON, and then says what JSON.parse does', async () => {
    const edit = fc.tuple(
      fc.integer({ min: 20, max: DUMP.length }),
      fc.nat(2),
      fc.constantFrom('', ...'"{}[],:\\0e-'),
    );
    const property = fc.asyncProperty(edit, async ([at, removed, added]) => {
      const text = DUMP.slice(0, at) + added + DUMP.slice(at + removed);
      const users = await usersIn(text).catch(() => undefined);
      if (users) expect(users).toEqual(await usersIn(JSON.stringify(JSON.parse(text))));
    });
    await fc.assert(property, { seed: 6, numRuns: 600 });
  });

  it('gives any text back exactly, beside any other records', async () => {
    const name = fc.string({ unit: 'binary', minLength: 1 }).filter((text) => !text.includes('\0'));
    const property = fc.asyncProperty(
      name,
      fc.jsonValue(),
      fc.integer({ min: 1, max: 99 }),
      async (username, value, size) => {
        const text = JSON.stringify([
          { model: 'a.b', fields: { value } },
          { model: 'auth.user', fields: { username, password: '' } },
        ]);
        expect(await usersIn(text, {}, size)).toEqual([{ username, password: '' }]);
      },
    );
    await fc.assert(property, { seed: 6, numRuns: 200 });
  });

  it.each([
    [
      'a missing field',
      DUMP.replace('"username"', '"login"'),
      'record 1 (line 2), field "username": It is missing.',
    ],
    [
      'a date that does not exist',
      DUMP.replace('"is_active": true', '"date_joined": "2023-02-29"'),
      'field "date_joined": Expected a date',
    ],
    ['a NUL', DUMP.replace('ann', '\\u0000'), 'field "username": It has a NUL'],
    [
      'a log line in the middle',
      LINES.replace('\n', '\nWARNING slow\n'),
      'line 2: There is text that is not JSON',
    ],
    [
      'a damaged first record',
      LINES.replace('"model"', 'model"'),
      'record 1 (line 1): This is not valid JSON',
    ],
    ['JSON of another kind', '[{"name": "ann"}]', 'Expected a record as dumpdata writes it'],
    ['XML', '<?xml version="1.0"?>\n<django-objects>', '--format json'],
    ['a workbook', 'PK\x03\x04....', 'Excel workbook'],
    ['nothing', ' \n', 'The file is empty.'],
  ])('names %s', async (_, text, message) => {
    await expect(usersIn(text)).rejects.toThrow(message);
  });
});

describe('a CSV', () => {
  it.each([
    [
      'semicolons and other spellings',
      `ID;User name;Password hash;Surname;Enabled;Roles\n7;ann;${HASH};O’Neill-Ærø €;YES;Équipe`,
    ],
    [
      'tabs, a title and empty rows',
      `Users\t\t\n\nid\tlogin\thash\tlastName\tactive\tgroup\n\n7\t ann \t${HASH}\tO’Neill-Ærø €\t1\tÉquipe\n\t\t\n`,
    ],
    ["Excel's separator line", `sep=,\n${CSV}`],
    ['accents as separate characters in a group', CSV.replace('É', 'E\u0301')],
  ])('gives the same user with %s', async (_, text) => {
    expect(await usersIn(text)).toEqual(expected);
  });

  it('gives any names back exactly, under any delimiter', async () => {
    const name = fc.string({ unit: fc.constantFrom(...'aé山 ,;|"\'\\\n=') }).map((text) => text.trim());
    const property = fc.asyncProperty(
      fc.array(fc.tuple(name, name), { minLength: 1 }),
      fc.constantFrom(...',;\t|'),
      async (rows, delimiter) => {
        const users = rows.map(([first_name, last_name], n) => ({
          username: `u${n}`,
          first_name,
          last_name,
        }));
        expect(await usersIn(stringify(users, { header: true, delimiter }), {}, 13)).toEqual(users);
      },
    );
    await fc.assert(property, { seed: 6, numRuns: 200 });
  });

  it.each([
    ['A, B', undefined, ['A', 'B']],
    ['A, B|C', undefined, ['A, B', 'C']],
    ['A, B', '/', ['A, B']],
  ])('splits the groups %j with the separator %j', async (cell, groupSeparator, names) => {
    expect((await usersIn(`username,groups\nann,"${cell}"`, { groupSeparator }))[0]?.groups).toEqual(
      names.map((name) => [name]),
    );
  });

  it.each([
    [
      'a plain password',
      'username,password\nann,hunter2',
      /^line 2, field "password": This is not a password hash(?!.*hunter2)/,
    ],
    [
      'a hash without quotes',
      `username,password\nann,${HASH}`,
      'line 2: The row has 4 cells and the header has 2.',
    ],
    ['a blank active flag', 'username,active\nann,', 'field "active": Expected true or false'],
    [
      'a column that shuts people out',
      'username,disabled\nann,1',
      'The column "disabled" may say who is shut out',
    ],
    [
      'a day-first date',
      'username,joined\n"a",\nann,01/02/2024',
      'line 3, field "joined": Expected a date with the year first',
    ],
    [
      'a line after a cell of two lines',
      'username,last name\nann,"a\nb"\n,c',
      'line 4, field "username": It is empty.',
    ],
    ['an open quote', 'username,email\nann,\n"bo,\ncy,', 'line 3: A double quote'],
    ['two columns for one field', 'login,username\na,b', 'both mean username'],
    ['no username', 'email,first name\na@example.org,A', 'no "username" column'],
    ['group ids', 'username,groups\nann,"1,2"', 'These look like group ids'],
    ['a second header', 'username\nann\nusername', 'line 3: The header is repeated'],
  ])('names %s', async (_, text, message) => {
    await expect(usersIn(text)).rejects.toThrow(message);
  });

  it('says which columns it did not read', async () => {
    expect((await read('username,Department\nann,Sales'))[0]).toEqual({
      kind: 'note',
      message: 'Columns that were not read: "Department".',
    });
  });
});
