import { type IncomingHttpHeaders, type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
  /** Parsed, when it is JSON. */
  body: any;
}

export interface Send {
  json?: unknown;
  /** A list gives the field once for each value. */
  form?: Record<string, string | string[]>;
  raw?: string | Buffer;
  headers?: Record<string, string>;
}

/** The `Accept` header of a browser's navigation. */
export const BROWSER = { accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8' };

/** Keeps cookies and follows no redirect. Unlike `fetch`, it sends just the headers that it is given. */
export class Client {
  readonly cookies = new Map<string, string>();

  constructor(
    readonly url: string,
    readonly headers: Record<string, string> = {},
  ) {}

  get(path: string, headers?: Record<string, string>): Promise<Answer> {
    return this.send('GET', path, { headers });
  }

  /** Posts JSON. */
  post(path: string, json: unknown = {}, headers?: Record<string, string>): Promise<Answer> {
    return this.send('POST', path, { json, headers });
  }

  /** Opens a page as a browser does. */
  open(path: string, headers?: Record<string, string>): Promise<Answer> {
    return this.get(path, { ...BROWSER, ...headers });
  }

  /** Submits a form as a browser does. */
  submit(path: string, form: Send['form'] = {}, headers?: Record<string, string>): Promise<Answer> {
    return this.send('POST', path, { form, headers: { ...BROWSER, ...headers } });
  }

  async send(method: string, path: string, send: Send = {}): Promise<Answer> {
    const { type, body } = encode(send);
    const cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ');
    const headers = {
      ...(type && { 'content-type': type }),
      ...(cookie && { cookie }),
      ...this.headers,
      ...send.headers,
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(this.url, { method, path, headers }, resolve).on('error', reject).end(body);
    });
    for (const line of response.headers['set-cookie'] ?? []) {
      const [, name = '', value = ''] = /^([^=]+)=([^;]*)/.exec(line) ?? [];
      if (value && !/max-age=0\b/i.test(line)) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    const content = await text(response);
    const isJson = content && response.headers['content-type']?.includes('json');
    return {
      status: response.statusCode ?? 0,
      headers: response.headers,
      text: content,
      body: isJson ? JSON.parse(content) : undefined,
    };
  }

  /** Another client with the same cookies, as a thief would have. */
  copy(url = this.url): Client {
    const copy = new Client(url, this.headers);
    for (const [name, value] of this.cookies) copy.cookies.set(name, value);
    return copy;
  }
}

function encode({ json, form, raw }: Send): { type?: string; body?: string | Buffer } {
  if (json !== undefined) return { type: 'application/json', body: JSON.stringify(json) };
  if (!form) return { body: raw };
  const fields = Object.entries(form).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, value]),
  );
  return { type: 'application/x-www-form-urlencoded', body: new URLSearchParams(fields).toString() };
}
