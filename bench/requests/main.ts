// Measures in interleaved rounds, so that a slow minute of the machine falls on every contender alike.
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { chart } from './chart.ts';
import { type Contender, type ContenderName, startContenders } from './contenders.ts';
import { type Load, measure } from './load.ts';
import { report, type Round } from './report.ts';
import { Stage } from './stage.ts';

const { values: flags } = parseArgs({
  options: {
    rounds: { type: 'string', default: '7' },
    seconds: { type: 'string', default: '2' },
    only: { type: 'string', default: '' },
    chart: { type: 'string' },
  },
});
const only = new RegExp(flags.only);
const stage = new Stage();
process.once('SIGINT', () => void stage.close().finally(() => process.exit(130)));

try {
  const postgres = await stage.open();
  console.error('Filling the databases and starting the servers…');
  const { contenders, memory } = await startContenders(stage);
  const chosen = (Object.entries(contenders) as [ContenderName, Contender][]).filter(([name]) =>
    only.test(name),
  );

  const rounds: Round[] = [];
  for (let n = 0; n <= Number(flags.rounds); n++) {
    console.error(n === 0 ? 'Warming up…' : `Round ${n} of ${flags.rounds}…`);
    const round: Round = {};
    for (const [name, contender] of chosen) {
      round[name] = await contender(Number(flags.seconds) * (n === 0 ? 2 : 1)).catch((cause: unknown) => {
        throw new Error(`The load "${name}" failed.`, { cause });
      });
    }
    if (n > 0) rounds.push(round);
  }
  const heapGrowth = only.test('heap') ? await measureHeap(memory.load, memory.heapUrl) : undefined;

  console.log(
    `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}, PostgreSQL ${postgres}\n`,
  );
  console.log(report(rounds, heapGrowth));
  if (flags.chart) writeFileSync(flags.chart, chart(rounds));
} finally {
  await stage.close();
}

async function measureHeap(load: Load, heapUrl: string): Promise<number> {
  console.error('Sending a million requests…');
  let sent = 0;
  const heapAfter = async (requests: number): Promise<number> => {
    while (sent < requests) sent += (await measure(load, 2)).requests;
    return Number(await (await fetch(heapUrl)).text());
  };
  const early = await heapAfter(100_000);
  return (await heapAfter(1_000_000)) / early;
}
