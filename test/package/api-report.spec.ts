import { expect, it } from 'vitest';
import { apiReport } from './api-report.js';

const report = apiReport();

it('has the public API that api-report.txt records: renew it with "npm run api-report"', async () => {
  await expect(report).toMatchFileSnapshot('../../api-report.txt');
});

it('has no "any" in a public type', () => {
  expect(report.split('\n').filter((line) => /\bany\b(?!\??:)/.test(line))).toEqual([]);
});
