import type { ContenderName } from './contenders.ts';
import type { Sample } from './load.ts';

export type Round = Partial<Record<ContenderName, Partial<Sample>>>;
type Figure = (sample: Partial<Sample>) => number | undefined;

const rate: Figure = ({ perSecond }) => perSecond;
const cpu: Figure = ({ appCpu = NaN, postgresCpu = NaN }) => appCpu + postgresCpu;

/** Each is the first contender's figure over the second's, within one round. */
const MEASURES: [label: string, ContenderName, ContenderName, Figure, target: string][] = [
  ['guarded route, against an unguarded one', 'guarded', 'unguarded', rate, '≥ 0.75'],
  ['the same, reading `@CurrentUser()`', '@CurrentUser()', 'unguarded', rate, '≥ 0.55'],
  ['the same, with an API token', 'API token', 'unguarded', rate, '≥ 0.75'],
  ['unguarded route, against no auth module', 'with the module', 'no auth module', rate, '≥ 0.95'],
  ['against the Passport recipe', 'guarded', 'Passport recipe', rate, '≥ 30'],
  ['against that recipe, tuned', 'guarded', 'Passport, tuned', rate, '≥ 3.5'],
  ["against better-auth's permission check", 'guarded', 'better-auth', rate, '≥ 10'],
  ['against its cached role check', 'guarded', 'better-auth, cached', rate, '≥ 4'],
  ['against Django', 'guarded', 'Django', rate, '≥ 15'],
  [
    'median latency at 1 connection, against tuned',
    'guarded, 1 connection',
    'tuned, 1 connection',
    (s) => s.p50,
    '≤ 1',
  ],
  ['CPU per request at ten times the users', 'ten times the users', 'guarded', cpu, '≤ 1.15'],
  ['a user in 200 groups, against 3', '200 of 300 groups', '3 of 300 groups', rate, '≥ 0.7'],
  ['logins, against raw `argon2.verify`', 'logins', 'argon2.verify', rate, '≥ 0.85'],
  ['guarded traffic in a login flood, against quiet', 'guarded, in a login flood', 'guarded', rate, '≥ 0.55'],
  ['its p99 latency, against quiet', 'guarded, in a login flood', 'guarded', (s) => s.p99, '≤ 2'],
];

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? NaN) + (sorted[sorted.length >> 1] ?? NaN)) / 2;
}

export function medianOf(rounds: Round[], name: ContenderName, figure: Figure = rate): number {
  return median(rounds.map((round) => figure(round[name] ?? {}) ?? NaN));
}

/** The two tables of `docs/performance.md`. */
export function report(rounds: Round[], heapGrowth: number | undefined): string {
  const ratios = MEASURES.map(([label, first, second, figure, target]) => {
    const values = rounds.map(
      (round) => (figure(round[first] ?? {}) ?? NaN) / (figure(round[second] ?? {}) ?? NaN),
    );
    return { label, values, target };
  });
  ratios.push({
    label: 'heap after a million requests, against 100,000',
    values: [heapGrowth ?? NaN],
    target: '≤ 1.1',
  });

  const verdicts = ratios.flatMap(({ label, values, target }) => {
    const value = median(values);
    if (Number.isNaN(value)) return [];
    const limit = Number(target.slice(2));
    const isMet = target.startsWith('≥') ? value >= limit : value <= limit;
    const spread =
      values.length > 1 ? `${digits(Math.min(...values))} to ${digits(Math.max(...values))}` : '';
    return [[label, digits(value), spread, target, isMet ? 'met' : '**missed**']];
  });
  const figures: Figure[] = [rate, (s) => s.appCpu, (s) => s.postgresCpu, (s) => s.p50, (s) => s.p99];
  const absolutes = (Object.keys(rounds[0] ?? {}) as ContenderName[]).map((name) => [
    name,
    ...figures.map((figure) => whole(medianOf(rounds, name, figure))),
  ]);
  return [
    table(['measure', 'ratio', 'spread', 'target', ''], verdicts),
    table(['load', 'a second', 'app CPU µs', 'PostgreSQL CPU µs', 'p50 µs', 'p99 µs'], absolutes),
  ].join('\n\n');
}

const digits = (value: number): string => value.toFixed(value < 10 ? 2 : 1);
export const whole = (value: number): string =>
  Number.isNaN(value) ? '' : Math.round(value).toLocaleString('en');

function table(head: string[], rows: string[][]): string {
  const widths = head.map((_, at) => Math.max(3, ...[head, ...rows].map((row) => row[at]!.length)));
  const line = (cells: string[]) => `| ${cells.map((cell, at) => cell.padEnd(widths[at]!)).join(' | ')} |`;
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}
