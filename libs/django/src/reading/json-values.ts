import { Assembler } from 'stream-json/core/assembler.js';
import { jsonParser, type Token } from 'stream-json/core/parser.js';
import { type LoadRefused, refusal } from './load-refused.js';

export interface JsonValue {
  readonly value: unknown;
  readonly position: string;
}

/** Fed in pieces that stop at each `}` and line end, the parser fails at a known record and line. */
const PIECE = /[^}\n]*[}\n]|[^}\n]+/g;

/** The parser looks ahead before it rejects anything. Blanks after the end make it decide. */
const PADDING = ' '.repeat(64);

/** Streams the items of a JSON array, or the values of JSON Lines, a batch for each chunk of text. */
export async function* readJsonValues(text: AsyncIterable<string>, line = 1): AsyncGenerator<JsonValue[]> {
  const reader = new JsonReader(line);
  for await (const chunk of text) yield reader.read(chunk);
  yield reader.end();
}

/** A `BigIntegerField` may hold more digits than a number does. As text they all reach PostgreSQL. */
function keepDigits(token: Token): Token {
  const wouldRound =
    token.name === 'numberValue' &&
    /^-?\d{16,}$/.test(token.value) &&
    !Number.isSafeInteger(Number(token.value));
  return wouldRound ? { name: 'stringValue', value: token.value } : token;
}

class JsonReader {
  private readonly tokenize = jsonParser({ jsonStreaming: true, streamValues: false });
  private readonly assembler = new Assembler();
  private inArray = false;
  private count = 0;
  private recordLine = 0;

  constructor(private line: number) {}

  read(chunk: string): JsonValue[] {
    const values: JsonValue[] = [];
    for (const piece of chunk.match(PIECE) ?? []) {
      for (const token of this.tokensOf(piece)) {
        if (this.assembler.done) {
          if (token.name === (this.inArray ? 'endArray' : 'startArray')) {
            this.inArray = !this.inArray;
            continue;
          }
          this.recordLine = this.line;
        }
        if (this.assembler.consume(keepDigits(token)).done) {
          values.push({ value: this.assembler.current, position: this.position(this.recordLine) });
          this.count++;
        }
      }
      if (piece.endsWith('\n')) this.line++;
    }
    return values;
  }

  end(): JsonValue[] {
    const last = this.read(PADDING);
    if (this.inArray || !this.assembler.done) {
      throw refusal('The file ends before its JSON does. Was it cut short?', this.position(this.line));
    }
    return last;
  }

  private tokensOf(piece: string) {
    try {
      const tokens = this.tokenize(piece);
      return typeof tokens === 'symbol' ? [] : tokens.values;
    } catch (error) {
      throw this.syntaxError(error as Error, piece);
    }
  }

  private syntaxError(error: Error, piece: string): LoadRefused {
    if (this.assembler.done && !this.inArray && !/^[\s[]*\{/.test(piece)) {
      return refusal('There is text that is not JSON after a record. Remove it.', `line ${this.line}`);
    }
    const reason = error.message.replace(/^Parser (cannot parse input: |has )/, '');
    const hint = this.assembler.done ? ' Look for a missing or extra comma, or a log line.' : '';
    return refusal(`This is not valid JSON (${reason}).${hint}`, this.position(this.line));
  }

  private position(line: number): string {
    return `record ${this.count + 1} (line ${line})`;
  }
}
