import { BaseSequencer, type TestSpecification } from 'vitest/node';

const SLOW = /test\/(package|example)\//;

/**
 * With no earlier run to go by, Vitest starts the longest files first. Those that install packages are short
 * and slow, and would run last while the other cores stand idle.
 */
export class SlowestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isSlow = ({ moduleId }: TestSpecification) => Number(SLOW.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isSlow(b) - isSlow(a));
  }
}
