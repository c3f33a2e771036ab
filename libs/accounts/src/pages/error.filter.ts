import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, HttpStatus } from '@nestjs/common';
import { Pages } from './pages.js';

/** Keeps our routes' refusals as documented, whatever the host's filters make of errors. Faults still reach those. */
@Catch(HttpException)
export class PageErrorFilter implements ExceptionFilter {
  constructor(private readonly pages: Pages) {}

  async catch(exception: HttpException, host: ArgumentsHost): Promise<void> {
    const page = this.pages.open(host.switchToHttp().getResponse<object>());
    const status = exception.getStatus();
    const body = exception.getResponse();
    const sendJson = (): void =>
      page.json(typeof body === 'string' ? { statusCode: status, message: body } : body, status);
    if (page.wantsJson || status < Number(HttpStatus.BAD_REQUEST)) return sendJson();

    const text = (part: string): string =>
      page.translator.find(`status.${status}.${part}`) ?? page.translator.text(`status.${part}`);
    // Nest does not wait for a filter, so a rejection here would end the process.
    await page
      .render('accounts/error.html', { title: text('title'), explanation: text('text'), status }, status)
      .catch(sendJson);
  }
}
