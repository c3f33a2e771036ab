import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  HttpException,
  HttpStatus,
  Logger,
} from '@nestjs/common';
import { messageOf } from '#auth';
import { Pages } from './pages.js';

/** Keeps our routes' refusals as documented, whatever the host's filters make of errors. Faults still reach those. */
@Catch(HttpException)
export class PageErrorFilter implements ExceptionFilter {
  private readonly logger = new Logger('AccountsModule');

  constructor(private readonly pages: Pages) {}

  /** Nest does not wait for a filter, so a rejection here would end the process. */
  async catch(exception: HttpException, host: ArgumentsHost): Promise<void> {
    try {
      await this.answer(exception, host.switchToHttp().getResponse<object>());
    } catch (error) {
      // A time-out of the host's may have answered already.
      this.logger.warn(`A ${exception.getStatus()} could not be sent: ${messageOf(error)}`);
    }
  }

  private async answer(exception: HttpException, response: object): Promise<void> {
    const page = this.pages.open(response);
    const status = exception.getStatus();
    const body = exception.getResponse();
    const sendJson = (): void =>
      page.json(typeof body === 'string' ? { statusCode: status, message: body } : body, status);
    if (page.wantsJson || status < Number(HttpStatus.BAD_REQUEST)) return sendJson();

    const text = (part: string): string =>
      page.translator.find(`status.${status}.${part}`) ?? page.translator.text(`status.${part}`);
    await page
      .render('accounts/error.html', { title: text('title'), explanation: text('text'), status }, status)
      .catch(sendJson);
  }
}
