import type { CellRules } from './csv-cells.js';
import { readCsvUsers } from './csv-users.js';
import { decode } from './decode.js';
import { toEntries } from './dump-records.js';
import type { Entry } from './entries.js';
import { readJsonValues } from './json-values.js';
import { refusal } from './load-refused.js';
import { countLineEnds, peek, prepend } from './streams.js';

export interface ReadOptions extends CellRules {
  readonly encoding?: string;
  readonly isUserModel: (model: string) => boolean;
}

/** How much text is searched for the start of the JSON, or for the header of a table. */
const HEAD_LENGTH = 64 * 1024;

const FIRST_RECORD = /(\[\s*)?\{\s*"(model|pk|fields)"\s*:/;
const ANY_JSON = /^\s*(\{\s*"|\[\s*[{\]])/;
const PART_OF_RECORD = /"fields"\s*:/;
const XML_OR_YAML = /^(<\?xml|<django-objects|- +(model|fields):)/m;

/** Streams a file's entries, in batches. The format is told by the content: names of files often lie. */
export async function* readEntries(
  source: AsyncIterable<Uint8Array>,
  options: ReadOptions,
): AsyncGenerator<Entry[], void> {
  const { head: chunks, rest } = await peek(decode(source, options.encoding), HEAD_LENGTH);
  const head = chunks.join('');
  if (!head.trim()) throw refusal('The file is empty.');

  const start = startOfJson(head);
  if (start === undefined) {
    if (XML_OR_YAML.test(head)) throw refusal('The file is XML or YAML. Run dumpdata with --format json.');
    return yield* readCsvUsers(head, rest, options);
  }

  const before = head.slice(0, start);
  const line = countLineEnds(before) + 1;
  if (before.trim())
    yield [{ kind: 'note', message: `Passed over the text before the JSON, which starts on line ${line}.` }];
  for await (const values of readJsonValues(prepend(head.slice(start), rest), line)) {
    yield values.flatMap((value) => toEntries(value, options.isUserModel));
  }
}

/** Settings files and libraries print to the same output as `dumpdata`, so log lines may come first. */
function startOfJson(head: string): number | undefined {
  const first = FIRST_RECORD.exec(head);
  if (!first) return ANY_JSON.test(head) ? 0 : undefined;
  // A damaged first record must be reported, and not be taken for a log line.
  const before = head.slice(0, first.index);
  return PART_OF_RECORD.test(before) || /^\s*\[\s*\{/.test(before) ? 0 : first.index;
}
