import { stringify } from 'csv-stringify/sync';

// A spreadsheet that expects semicolons or tabs ignores our quotes, and starts a cell after each of those too.
const FORMULA_START = /(?<=^|[;\t\r\n])(?=[\s"\p{Cc}\p{Cf}]*[=+\-@＝＋－＠])|^(?=[\t\r])/gu;

/** Puts an apostrophe wherever a spreadsheet could begin a formula. */
export function defused(text: string): string {
  return text.replace(FORMULA_START, "'");
}

/** A CSV file, piece by piece. The byte-order mark tells Excel that it is UTF-8. */
export async function* csvFile(
  header: readonly string[],
  batches: AsyncIterable<readonly (readonly string[])[]>,
): AsyncGenerator<string> {
  const lines = (rows: readonly (readonly string[])[]): string =>
    stringify(
      rows.map((row) => row.map(defused)),
      { record_delimiter: 'windows', quoted_match: /[\r\n]/ },
    );
  yield `\uFEFF${lines([header])}`;
  for await (const rows of batches) yield lines(rows);
}
