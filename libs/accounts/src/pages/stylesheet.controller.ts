import { Get, Res } from '@nestjs/common';
import { NamedRoute, Public } from '#auth';
import { PageRoutes } from './page-routes.js';
import { Pages } from './pages.js';
import { Stylesheet } from './stylesheet.js';

@PageRoutes()
@Public()
export class StylesheetController {
  constructor(
    private readonly pages: Pages,
    private readonly stylesheet: Stylesheet,
  ) {}

  @Get()
  @NamedRoute('stylesheet')
  show(@Res() response: object): void {
    this.pages.sendStylesheet(response, this.stylesheet);
  }
}
