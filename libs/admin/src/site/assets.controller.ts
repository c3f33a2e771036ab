import { Get, Res } from '@nestjs/common';
import { PageRoutes, Pages } from '#accounts';
import { Public } from '#auth';
import { Assets } from './assets.js';

@PageRoutes()
@Public()
export class AdminAssetsController {
  constructor(
    private readonly pages: Pages,
    private readonly assets: Assets,
  ) {}

  @Get('admin.css')
  stylesheet(@Res() response: object): void {
    this.pages.sendStylesheet(response, this.assets.stylesheet);
  }

  @Get('admin.js')
  script(@Res() response: object): void {
    const page = this.pages.open(response);
    if (page.value('v') === this.assets.scriptVersion) {
      page.setHeader('Cache-Control', 'public, max-age=31536000, immutable');
    }
    page.send('text/javascript; charset=utf-8', this.assets.script);
  }
}
