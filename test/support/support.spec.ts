import { describe, expect, it, onTestFinished } from 'vitest';
import { accessibilityViolations, hasChromium, launchBrowser, watchProblems } from './browser.js';
import { createDatabase, startPostgres } from './postgres.js';

describe('the test databases', () => {
  it('hold the Django site when asked to, and know Unicode', async () => {
    const database = await createDatabase({ django: true });
    onTestFinished(() => database.drop());
    expect(await database.query('select id from auth_user')).not.toHaveLength(0);
    expect(await database.query('select upper($1) as name', ['żółć'])).toEqual([{ name: 'ŻÓŁĆ' }]);
  });

  it('come back from a crash on the same port, with their data', async () => {
    const server = await startPostgres();
    onTestFinished(() => server.close());
    const database = await server.createDatabase();
    await database.query('create table kept as select 1 as n');
    await server.kill();
    await expect(database.query('select 1')).rejects.toThrow();
    await server.start();
    expect(await database.query('select n from kept')).toEqual([{ n: 1 }]);
  });
});

describe.skipIf(!hasChromium)('the browser checks', () => {
  it('find faults on a page whose policy allows no script', async () => {
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const problems = watchProblems(page);
    await page.setContent(
      `<meta http-equiv="Content-Security-Policy" content="default-src 'none'"><input><script>1</script>`,
    );
    expect(await accessibilityViolations(page)).toContainEqual(expect.stringMatching(/^label: .*<input>/));
    expect(problems).toHaveLength(1);
  });
});
