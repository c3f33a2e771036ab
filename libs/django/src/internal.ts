// What the command line may use, as `#django`. Only `index.ts` is promised to hosts.
export * from './index.js';

export { dumpData, type DumpOptions } from './dumping/dump-data.js';
export { loadData, type LoadOptions } from './loading/load-data.js';
export type { LoadReport, Tally } from './loading/load-report.js';
export { LoadRefused } from './reading/load-refused.js';
