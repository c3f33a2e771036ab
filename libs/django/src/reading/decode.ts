import { pipeline, Readable } from 'node:stream';
import { TextDecoder } from 'node:util';
import { createGunzip } from 'node:zlib';
import { quote, refusal } from './load-refused.js';
import { countLineEnds, peek, prepend } from './streams.js';

type Bytes = AsyncIterable<Uint8Array>;

const GZIP = '1f8b';
const MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };
const UNREADABLE = {
  '504b0304': 'a ZIP archive or an Excel workbook. Unpack it, or save the sheet as CSV',
  d0cf11e0: 'an Excel workbook. Save the sheet as CSV',
  fd377a58: 'compressed with xz. Unpack it first',
  '425a6839': 'compressed with bzip2. Unpack it first',
  '5047444d50': 'an archive from pg_dump. Restore it with pg_restore, and use that database in place',
  fffe0000: 'in UTF-32. Save it as UTF-8',
};

/**
 * Turns a file's bytes into text. What the file itself marks (gzip, a byte-order mark, UTF-16) is followed.
 * A legacy code page leaves no mark, and a wrong guess would garble usernames, so it has to be named.
 */
export async function* decode(source: Bytes, encoding?: string): AsyncGenerator<string, void> {
  const { head, rest } = await peek(source, 8);
  const start = Buffer.concat(head);
  const bytes = prepend<Uint8Array>(start, rest);
  const signature = start.toString('hex', 0, 8);
  if (signature.startsWith(GZIP)) return yield* decode(gunzip(bytes), encoding);

  const unreadable = bySignature(UNREADABLE, signature);
  if (unreadable) throw refusal(`The file is ${unreadable}.`);

  const decoder = decoderFor(bySignature(MARKS, signature) ?? encoding ?? unmarkedEncoding(start));
  let line = 1;
  const decodeChunk = (chunk?: Uint8Array): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      if (!chunk) throw refusal('The file ends in the middle of a character. Was it cut short?');
      throw refusal(
        `This is not ${decoder.encoding.toUpperCase()} text. Save the file as UTF-8, or name its encoding: ` +
          '--encoding windows-1252 is the usual one on Windows in Western Europe and the Americas.',
        `line ${line + linesBeforeBadByte(chunk, decoder.encoding)}`,
      );
    }
  };
  for await (const chunk of bytes) {
    const text = decodeChunk(chunk);
    line += countLineEnds(text);
    yield text;
  }
  yield decodeChunk();
}

function bySignature(table: Record<string, string>, signature: string): string | undefined {
  return Object.entries(table).find(([prefix]) => signature.startsWith(prefix))?.[1];
}

/** Our formats start with ASCII, of which every other byte is zero in UTF-16. */
function unmarkedEncoding(start: Buffer): string {
  if (start[1] === 0 && start[3] === 0) return 'utf-16le';
  if (start[0] === 0 && start[2] === 0) return 'utf-16be';
  return 'utf-8';
}

function decoderFor(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw refusal(`There is no encoding ${quote(encoding)}. Use a name such as windows-1252 or shift_jis.`);
  }
}

function linesBeforeBadByte(chunk: Uint8Array, encoding: string): number {
  // A chunk may open with the tail of a good character.
  const text = new TextDecoder(encoding).decode(chunk).replace(/^\ufffd+/, '');
  return countLineEnds(text.slice(0, Math.max(text.indexOf('\ufffd'), 0)));
}

async function* gunzip(bytes: Bytes): AsyncGenerator<Uint8Array> {
  try {
    // A failure of either stream surfaces in the iteration, so the callback has nothing to do.
    yield* pipeline(Readable.from(bytes), createGunzip(), () => undefined) as Bytes;
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error;
    throw refusal('The gzip file is damaged or cut short.');
  }
}
