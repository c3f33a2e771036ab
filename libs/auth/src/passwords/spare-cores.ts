import { availableParallelism } from 'node:os';
import { performance } from 'node:perf_hooks';

const SAMPLE_MS = 100;
const BUSY = 0.75;

/** Gives a function that says how many cores hashes may take. A busy event loop keeps one for itself. */
export function watchSpareCores(): () => number {
  const cores = availableParallelism();
  let since = performance.eventLoopUtilization();
  let isBusy = false;
  return () => {
    const { idle, active, utilization } = performance.eventLoopUtilization(since);
    if (idle + active >= SAMPLE_MS) {
      isBusy = utilization > BUSY;
      since = performance.eventLoopUtilization();
    }
    return isBusy ? Math.max(1, cores - 1) : Infinity;
  };
}
