import { Injectable, type OnModuleInit } from '@nestjs/common';
import { type AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import { AccountsSettings } from '../options/accounts-settings.js';
import type { Variables } from '../templates/templates.js';
import { ViewVariables } from './view-variables.js';

type Rendered = (error: Error | null, html?: string) => void;

interface ExpressResponse {
  req: { next: (error: unknown) => void };
  app: { locals: Variables };
  locals: Variables;
  statusCode: number;
  send(html: string): void;
  render: (this: ExpressResponse, view: string, options?: Variables | Rendered, done?: Rendered) => void;
}

interface FastifyReply {
  request: object;
  locals?: Variables;
  viewAsync?(view: string, variables: Variables): Promise<string>;
  statusCode: number;
  send(html: string): unknown;
}

/**
 * Adds our variables to the host's own views; those of the host win. It wraps this app's rendering, where an
 * interceptor would slow every route down and could not tell what a view showed.
 */
@Injectable()
export class HostViews implements OnModuleInit {
  constructor(
    private readonly adapterHost: HttpAdapterHost,
    private readonly variables: ViewVariables,
    private readonly settings: AccountsSettings,
  ) {}

  onModuleInit(): void {
    if (!this.settings.viewVariables) return;
    const adapter = this.adapterHost.httpAdapter as AbstractHttpAdapter | undefined;
    if (adapter?.getType() === 'express')
      this.wrapExpress(adapter.getInstance<{ response: ExpressResponse }>().response);
    if (adapter?.getType() === 'fastify') this.wrapFastify(adapter);
  }

  private wrapExpress(prototype: ExpressResponse): void {
    const { variables } = this;
    const { render } = prototype;
    prototype.render = function (view, options, done) {
      const [given, callback] = typeof options === 'function' ? [{}, options] : [options, done];
      const draw = (ours: Variables): Promise<string> =>
        new Promise((resolve, reject) => {
          const all = { ...ours, ...this.app.locals, ...this.locals, ...given };
          render.call(this, view, all, (error, html = '') => (error ? reject(error) : resolve(html)));
        });
      variables
        .render(this.req, this.statusCode, draw)
        .then((html) => (callback ? callback(null, html) : this.send(html)), callback)
        .catch(this.req.next);
    };
  }

  private wrapFastify(adapter: AbstractHttpAdapter): void {
    const render = adapter.render.bind(adapter);
    adapter.render = async (reply: FastifyReply, view: string, given?: Variables): Promise<unknown> => {
      const draw = reply.viewAsync?.bind(reply);
      if (!draw) return render(reply, view, given) as unknown;
      const html = await this.variables.render(reply.request, reply.statusCode, (ours) =>
        draw(view, { ...ours, ...reply.locals, ...given }),
      );
      return reply.send(html);
    };
  }
}
