import type { Reporter, TestModule } from 'vitest/node';

/** Names what did not run, so that a pass is not taken for more than it is. In CI a skip fails the run. */
export default class SkippedReporter implements Reporter {
  onTestRunEnd(modules: readonly TestModule[]) {
    const skipped = modules
      .map((module) => ({ file: module.relativeModuleId, tests: [...module.children.allTests('skipped')] }))
      .filter(({ tests }) => tests.length > 0);
    if (skipped.length === 0) return;

    console.error('Skipped:');
    for (const { file, tests } of skipped) console.error(`  ${tests.length} in ${file}`);
    if (process.env.CI === 'true') {
      console.error('With CI=true every test must run.');
      process.exitCode = 1;
    }
  }
}
