import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { csvFile, defused } from './csv.js';

const nasty = fc.string({ unit: fc.constantFrom(...'=+-@＝,;"\t\r\n a1'), maxLength: 8 });
const rows = fc.array(fc.tuple(nasty, nasty), { minLength: 1, maxLength: 3 });
const fileOf = (cells: string[][]) => text(Readable.from(csvFile(['a', 'b'], Readable.from([cells]))));
const FORMULA = /^[\s"]*[=+\-@＝]/;

describe('a CSV file', () => {
  it.each(['=1+1', '+1', '-1', '@SUM(A1)', ' =1', '\t=1', '＝1'])('marks %j as text', (cell) => {
    expect(defused(cell)).toMatch(/^'/);
  });

  it.each(['ada@example.org', '2030-12-31T00:00:00.000Z', 'a-b, c; d'])('leaves %j as it is', (cell) => {
    expect(defused(cell)).toBe(cell);
  });

  it('has no formula and loses no text, when it is read as it was written', async () => {
    const holds = fc.asyncProperty(rows, async (cells) => {
      const read = parse(await fileOf(cells), { from: 2, bom: true }).flat();
      expect(read.filter((cell) => FORMULA.test(cell))).toEqual([]);
      expect(read.map((cell) => cell.replaceAll("'", ''))).toEqual(cells.flat());
    });
    await fc.assert(holds, { seed: 5, numRuns: 300 });
  });

  it('has no formula when a spreadsheet splits it at semicolons or tabs', async () => {
    const holds = fc.asyncProperty(rows, async (cells) => {
      expect((await fileOf(cells)).split(/[;\t\r\n]/).filter((cell) => FORMULA.test(cell))).toEqual([]);
    });
    await fc.assert(holds, { seed: 5, numRuns: 300 });
  });
});
