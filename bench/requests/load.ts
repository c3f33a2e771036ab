import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { run } from '../../test/support/processes.ts';

export interface Load {
  url: string;
  /** The file of headers or bodies that requests pick from. */
  picks?: string;
  connections?: number;
  /** The processes whose CPU time, with their children's, is the app's and PostgreSQL's. */
  pids: { app: number; postgres: number };
}

export interface Sample {
  requests: number;
  perSecond: number;
  /** Latencies, and CPU time for each request, in microseconds. */
  p50: number;
  p99: number;
  appCpu: number;
  postgresCpu: number;
}

const script = fileURLToPath(new URL('load.lua', import.meta.url));
const MICROS_PER_TICK = 10_000;

/** Runs wrk. Throws unless every answer was 200. */
export async function measure(
  { url, picks, connections = 64, pids }: Load,
  seconds: number,
): Promise<Sample> {
  const before = { app: cpuMicros(pids.app), postgres: cpuMicros(pids.postgres) };
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout=30s', '-s', script];
  const output = await run('wrk', [...flags, url, ...(picks ? ['--', picks] : [])]);
  const result = JSON.parse(/RESULT (.*)/.exec(output)?.[1] ?? '{}') as Record<
    'requests' | 'micros' | 'failed' | 'p50' | 'p99',
    number
  >;
  const { micros, failed, p50, p99 } = result;
  // wrk leaves one request unfinished on each connection. To count none of them would wrong the slow contenders.
  const requests = result.requests + connections / 2;
  if (failed !== 0) throw new Error(`${url}: ${failed} requests failed.\n${output}`);
  return {
    requests,
    perSecond: (requests * 1e6) / micros,
    p50,
    p99,
    appCpu: (cpuMicros(pids.app) - before.app) / requests,
    postgresCpu: (cpuMicros(pids.postgres) - before.postgres) / requests,
  };
}

/** The CPU time of a process and of its children, living or ended. */
export function cpuMicros(pid: number): number {
  let ticks = 0;
  for (const entry of readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
    const fields = statOf(entry);
    const [parent, user = 0, system = 0, childUser = 0, childSystem = 0] = [1, 11, 12, 13, 14].map((at) =>
      Number(fields[at]),
    );
    if (Number(entry) === pid || parent === pid) ticks += user + system + childUser + childSystem;
  }
  return ticks * MICROS_PER_TICK;
}

/** The fields of `/proc/<pid>/stat` after the command's name. None, if the process has just ended. */
export function statOf(pid: number | string): string[] {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ');
  } catch {
    return [];
  }
}
