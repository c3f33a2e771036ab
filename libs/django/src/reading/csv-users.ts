import { pipeline, Readable } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { BadCell, type CellRules, type CsvRow, readCell } from './csv-cells.js';
import { type CsvHeader, findHeader } from './csv-header.js';
import type { Entry } from './entries.js';
import { quote, refusal } from './load-refused.js';
import { prepend } from './streams.js';

/** An unclosed quote would otherwise take the rest of the file into memory. */
const MAX_ROW_LENGTH = 1_000_000;

/** Streams a table of users. `head` is the start of its text, and holds the header. */
export async function* readCsvUsers(
  head: string,
  rest: AsyncIterable<string>,
  rules: CellRules,
): AsyncGenerator<Entry[], void> {
  const header = findHeader(head);
  const unread = header.columns
    .filter(({ field, title }) => !field && title)
    .map(({ title }) => quote(title));
  if (unread.length > 0)
    yield [{ kind: 'note', message: `Columns that were not read: ${unread.join(', ')}.` }];

  const parser = parse({
    delimiter: header.delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    trim: true,
    relax_quotes: true,
    relax_column_count: true,
    max_record_size: MAX_ROW_LENGTH,
  });
  // A failure of either stream surfaces in the iteration, so the callback has nothing to do.
  const rows = pipeline(Readable.from(prepend(head.slice(header.end), rest)), parser, () => undefined);
  let line = header.line + 1;
  try {
    for await (const cells of rows as AsyncIterable<string[]>) {
      if (cells.some(Boolean)) yield toEntries(cells, `line ${line}`, header, rules);
      line += 1 + (cells.join().match(/\r\n|\r|\n/g)?.length ?? 0);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The parser's own message quotes the cell, which may be a hash.
    throw refusal(
      'A double quote on this line, or after it, is not closed or is out of place.',
      `line ${line + parser.readableLength}`,
    );
  }
}

function toEntries(cells: string[], position: string, header: CsvHeader, rules: CellRules): Entry[] {
  const width = header.columns.findLastIndex(({ title }) => title) + 1;
  if (cells.length < width || cells.slice(header.columns.length).some(Boolean)) {
    const message =
      `The row has ${cells.length} cells and the header has ${width}. ` +
      `A value with a ${quote(header.delimiter)} in it, as an argon2 hash has commas, needs double quotes around it.`;
    return [{ kind: 'problem', position, message }];
  }

  const row: CsvRow = {};
  const problems: Entry[] = [];
  header.columns.forEach(({ field, title }, index) => {
    try {
      if (field) readCell(row, field, cells[index] ?? '', rules);
    } catch (error) {
      if (!(error instanceof BadCell)) throw error;
      problems.push({ kind: 'problem', position, field: title, message: error.message });
    }
  });
  const { id: pk, groups, username, ...columns } = row;
  if (problems.length > 0 || username === undefined) return problems;
  if (username === header.columns.find(({ field }) => field === 'username')?.title) {
    return [{ kind: 'problem', position, message: 'The header is repeated here. Remove this line.' }];
  }
  return [{ kind: 'user', position, pk, groups, columns: { username, ...columns } }];
}
