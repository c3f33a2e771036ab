import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { packageFile } from '#auth';

/** The pages' stylesheet. Its address changes with its content, so browsers keep it for good. */
export class Stylesheet {
  readonly css: string;
  readonly version: string;

  /** @param more Files of this package that follow the shared rules. */
  constructor(...more: string[]) {
    const files = ['libs/accounts/assets/accounts.css', ...more];
    this.css = files.map((file) => readFileSync(packageFile(file), 'utf8')).join('\n');
    this.version = createHash('sha256').update(this.css).digest('hex').slice(0, 12);
  }

  /** @param path That of the route which serves it. */
  url(path: string | undefined): string | undefined {
    return path?.replace(/\/?$/, `?v=${this.version}`);
  }
}
