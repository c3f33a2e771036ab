import { randomUUID } from 'node:crypto';
import type { TestProject } from 'vitest/node';
import { Cluster } from '../../scripts/postgres/cluster.js';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl: string;
  }
}

/** One PostgreSQL server for the whole run. Each spec makes its own databases on it. */
export default async function setup(project: TestProject) {
  const cluster = new Cluster({ password: randomUUID() });
  await cluster.start();
  project.provide('postgresUrl', cluster.url());
  return () => cluster.close();
}
