import { Refusal, type Terminal, UsageError } from '../command.js';
import { decodeText, printable } from './text.js';

/** Past the longest password in any encoding. It only keeps an endless input from filling the memory. */
const MAX_INPUT_BYTES = 1024 * 1024;

type Input = NodeJS.ReadableStream & { isTTY?: boolean };
type Output = NodeJS.WritableStream & { isTTY?: boolean };

/** Questions go to standard error, so that a result can be redirected while somebody answers. */
export class StreamTerminal implements Terminal {
  constructor(
    private readonly input: Input,
    readonly output: Output,
    private readonly errors: Output,
  ) {}

  get isInteractive(): boolean {
    return this.input.isTTY === true && this.errors.isTTY === true;
  }

  print(line: string): void {
    this.output.write(`${printable(line)}\n`);
  }

  warn(line: string): void {
    this.errors.write(`${printable(line)}\n`);
  }

  async ask(question: string, suggestion?: string): Promise<string> {
    const { default: input } = await import('@inquirer/input');
    return this.prompt(input, { message: question, default: suggestion });
  }

  async askSecret(question: string): Promise<string> {
    const { default: password } = await import('@inquirer/password');
    return this.prompt(password, { message: question });
  }

  async confirm(question: string, suggestion = false): Promise<boolean> {
    const { default: confirm } = await import('@inquirer/confirm');
    return this.prompt(confirm, { message: question, default: suggestion });
  }

  async readSecret(): Promise<string> {
    if (this.input.isTTY) {
      throw new UsageError(
        '--password-stdin reads a pipe or a file. Leave it out to type the password unseen.',
      );
    }
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of this.input) {
      chunks.push(Buffer.from(chunk));
      if ((size += chunk.length) > MAX_INPUT_BYTES) throw new Refusal('Choose a password of at most 64 KiB.');
    }
    const text = decodeText(Buffer.concat(chunks));
    if (text === undefined)
      throw new Refusal('The password on standard input is not UTF-8. Save it as UTF-8.');
    const line = text.replace(/[\r\n]+$/, '');
    if (/[\r\n]/.test(line)) throw new Refusal('Standard input has several lines. Give only the password.');
    if (!line) throw new Refusal('Standard input holds no password.');
    return line;
  }

  private async prompt<Config extends { message: string }, Answer>(
    show: (config: Config, context: { input: Input; output: Output; signal: AbortSignal }) => Promise<Answer>,
    config: Config,
  ): Promise<Answer> {
    if (!this.isInteractive) throw new UsageError(`There is no terminal on which to ask: ${config.message}`);
    // At Ctrl-D readline lets go of the input. The prompt would wait for ever, while the terminal shows what is typed.
    const ended = new AbortController();
    const end = (): void => ended.abort();
    this.input.once('pause', end);
    try {
      const context = { input: this.input, output: this.errors, signal: ended.signal };
      return await show({ ...config, message: printable(config.message) }, context);
    } catch (error) {
      const isCancelled = error instanceof Error && /^(Exit|Abort)PromptError$/.test(error.name);
      throw isCancelled ? new Refusal('Cancelled.') : error;
    } finally {
      this.input.off('pause', end);
    }
  }
}
