import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { parse, serialize, type SerializeOptions } from 'cookie';
import Negotiator from 'negotiator';
import onHeaders from 'on-headers';

const EXCHANGE = Symbol('exchange');

/** What Express's, Fastify's and Node's own requests offer between them. */
export interface PlatformRequest {
  raw?: PlatformRequest;
  res?: ServerResponse;
  headers?: IncomingHttpHeaders;
  method?: string;
  url?: string;
  originalUrl?: string;
  protocol?: string;
  host?: string;
  ip?: string;
  socket?: { remoteAddress?: string; encrypted?: boolean; _httpMessage?: ServerResponse };
  body?: unknown;
  query?: Record<string, unknown>;
  params?: Record<string, string | undefined>;
  user?: unknown;
  session?: unknown;
  isAuthenticated?: () => boolean;
  [EXCHANGE]?: Exchange;
}

/** A request and its response. This is the one place that knows how Express and Fastify differ. */
export class Exchange {
  /** What the request's lookup found. Fastify's middleware and handlers get different objects, but share this. */
  visit?: unknown;
  private knownResponse?: ServerResponse;
  private cookies?: Map<string, string>;
  private listeners?: Record<'first' | 'last', ((response: ServerResponse) => void)[]>;

  private constructor(
    public request: PlatformRequest,
    private readonly raw: PlatformRequest,
  ) {}

  static of(request: unknown, response?: unknown): Exchange {
    if (typeof request !== 'object' || request === null) throw new TypeError('Expected the HTTP request.');
    const given = request as PlatformRequest;
    const raw = given.raw ?? given;
    const exchange = (raw[EXCHANGE] ??= new Exchange(given, raw));
    if (given !== raw) exchange.request = given;
    if (response)
      exchange.knownResponse = (response as { raw?: ServerResponse }).raw ?? (response as ServerResponse);
    return exchange;
  }

  /** Node's own response. Fastify's middleware can reach it only through the socket. */
  get response(): ServerResponse | undefined {
    const onSocket = (): ServerResponse | undefined => {
      const response = this.raw.socket?._httpMessage;
      return response?.req === (this.raw as IncomingMessage) ? response : undefined;
    };
    return this.knownResponse ?? this.raw.res ?? onSocket();
  }

  get method(): string {
    return this.raw.method ?? 'GET';
  }

  /** The path and query, as the client sent them. */
  get url(): string {
    return this.raw.originalUrl ?? this.raw.url ?? '/';
  }

  /** This, `host` and `address` follow the host's trust-proxy setting. */
  get secure(): boolean {
    const { protocol } = this.request;
    return protocol ? protocol === 'https' : this.raw.socket?.encrypted === true;
  }

  get host(): string {
    return this.request.host ?? this.header('host') ?? '';
  }

  get address(): string {
    return this.request.ip ?? this.raw.socket?.remoteAddress ?? '';
  }

  /** Whether this is a browser's navigation. A client that takes anything is not. */
  get prefersHtml(): boolean {
    const accept = this.header('accept') ?? '';
    const preferred = new Negotiator({ headers: { accept } }).mediaType(['application/json', 'text/html']);
    return preferred === 'text/html' && accept.includes('text/html');
  }

  header(name: string): string | undefined {
    const value = this.raw.headers?.[name];
    return Array.isArray(value) ? value[0] : value;
  }

  cookie(name: string): string | undefined {
    const header = this.header('cookie');
    return header ? parse(header)[name] : undefined;
  }

  setHeader(name: string, value: string): void {
    if (this.response?.headersSent === false) this.response.setHeader(name, value);
  }

  /** It is added as the headers leave, so that a host that sets cookies of its own does not replace it. */
  setCookie(name: string, value: string, options: SerializeOptions): void {
    if (!this.cookies) {
      const cookies = (this.cookies = new Map<string, string>());
      this.beforeHeaders((response) => {
        response.setHeader(
          'Set-Cookie',
          [response.getHeader('Set-Cookie') ?? [], ...cookies.values()].flat().map(String),
        );
        response.setHeader('Cache-Control', 'no-store');
      }, 'last');
    }
    this.cookies.set(name, serialize(name, value, options));
  }

  beforeHeaders(listener: (response: ServerResponse) => void, when: 'first' | 'last' = 'first'): void {
    const { response } = this;
    if (!response) return;
    if (!this.listeners) {
      const listeners = (this.listeners = { first: [], last: [] } as NonNullable<Exchange['listeners']>);
      onHeaders(response, () => {
        for (const run of listeners.first) run(response);
        for (const run of listeners.last) run(response);
      });
    }
    this.listeners[when].push(listener);
  }

  /** Holds the end of the response until `work` is done. If that fails, the client must not see a success. */
  beforeEnd(work: () => Promise<void>, onError: (error: unknown) => { status: number; body: object }): void {
    const { response } = this;
    if (!response) return;
    const end = response.end.bind(response) as (...args: unknown[]) => ServerResponse;
    const fail = (error: unknown): void => {
      const { status, body } = onError(error);
      if (response.headersSent) return void response.destroy();
      for (const name of ['Content-Length', 'ETag', 'Location']) response.removeHeader(name);
      response.statusCode = status;
      response.setHeader('Content-Type', 'application/json');
      end(JSON.stringify(body));
    };
    let ending = false;
    response.end = (...args: unknown[]): ServerResponse => {
      if (ending) return response;
      ending = true;
      work()
        .then(() => end(...args))
        .catch(fail);
      return response;
    };
  }
}
