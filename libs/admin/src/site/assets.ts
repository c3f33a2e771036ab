import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Injectable } from '@nestjs/common';
import { Stylesheet } from '#accounts';
import { packageFile } from '#auth';

/** The admin's stylesheet and script. Their addresses change with their content. */
@Injectable()
export class Assets {
  readonly stylesheet = new Stylesheet('libs/admin/assets/admin.css');
  readonly script = readFileSync(packageFile('libs/admin/assets/admin.js'), 'utf8');
  readonly scriptVersion = createHash('sha256').update(this.script).digest('hex').slice(0, 12);
}
