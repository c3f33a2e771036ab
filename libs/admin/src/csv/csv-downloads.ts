import { Readable } from 'node:stream';
import type { EntityManager } from '@mikro-orm/core';
import { Injectable, StreamableFile } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { AuditTrail } from '#auth';
import type { Staff } from '../site/staff.js';
import { csvFile } from './csv.js';

export const EXPORT_BATCH = 1000;

/** Reads the rows that follow the one with `lastId`, `EXPORT_BATCH` at a time. */
type ReadBatch = (em: EntityManager, lastId?: number) => Promise<{ id: number; cells: string[] }[]>;

/** Streams an export. It holds no connection while a slow client reads. */
@Injectable()
export class CsvDownloads {
  constructor(
    private readonly adapterHost: HttpAdapterHost,
    private readonly audit: AuditTrail,
  ) {}

  async send(staff: Staff, response: object, name: string, header: string[], read: ReadBatch): Promise<void> {
    const { em, page } = staff;
    // Before the headers leave, so that a failure can still be an error page.
    let batch = await read(em.fork());
    async function* batches(): AsyncGenerator<string[][]> {
      for (; batch.length > 0; batch = await read(em.fork(), batch.at(-1)?.id))
        yield batch.map(({ cells }) => cells);
    }
    await this.audit.record({
      action: 'exported',
      details: { file: name, query: staff.query.with().slice(1) },
    });

    const file = new StreamableFile(Readable.from(csvFile(header, batches()), { objectMode: false }), {
      type: 'text/csv; charset=utf-8',
      disposition: `attachment; filename="${name}.csv"`,
    });
    // A file that is cut short must not look complete.
    file.setErrorHandler(() => page.exchange.response?.destroy());
    this.adapterHost.httpAdapter.reply(response, file, 200);
  }
}
