import { HttpStatus } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import Negotiator from 'negotiator';
import { Exchange, PermissionDenied, redirectToLogin, type Urls, User, visitOf } from '#auth';
import type { Form, FormContext } from '../forms/form.js';
import type { Forms } from '../forms/forms.js';
import type { Translator } from '../languages/translator.js';
import type { Variables } from '../templates/templates.js';
import type { Renderer } from './renderer.js';
import { bodyTypeOf } from './request-body.js';

export interface PageServices {
  readonly adapter: AbstractHttpAdapter;
  readonly forms: Forms;
  readonly renderer: Renderer;
  readonly urls: Urls;
  /** False leaves only JSON. */
  readonly servesPages: boolean;
}

/** One request to one of our routes, and the ways to answer it. The answer goes past the host's interceptors. */
export class Page {
  readonly exchange: Exchange;

  constructor(
    private readonly services: PageServices,
    readonly request: object,
    private readonly response: object,
    readonly translator: Translator,
  ) {
    this.exchange = Exchange.of(request, response);
  }

  get body(): unknown {
    return this.exchange.request.body;
  }

  /** The logged-in user, on a route whose rules ask for one. */
  get user(): User {
    const user = visitOf(this.request)?.user;
    if (user instanceof User) return user;
    throw new PermissionDenied();
  }

  /** Whether the client sends or asks for JSON. One that takes anything does not. */
  get asksForJson(): boolean {
    const headers = { accept: this.exchange.header('accept') ?? '*/*' };
    const preferred = new Negotiator({ headers }).mediaType(['text/html', 'application/json']);
    const sendsJson = bodyTypeOf(this.exchange) === 'json';
    return !this.services.servesPages || sendsJson || preferred === 'application/json';
  }

  /** Whether the answer is JSON: for all but a browser's navigation and a submitted form. */
  get wantsJson(): boolean {
    return this.asksForJson || !(this.exchange.prefersHtml || bodyTypeOf(this.exchange) === 'form');
  }

  param(name: string): string {
    return this.exchange.request.params?.[name] ?? '';
  }

  /** The `:id` of the path, or NaN. */
  get id(): number {
    return /^\d+$/.test(this.param('id')) ? Number(this.param('id')) : NaN;
  }

  /** A field of the body, else of the query string. */
  value(name: string): unknown {
    const read = (source: unknown): unknown => (Object(source) as Record<string, unknown>)[name];
    return read(this.body) ?? read(this.exchange.request.query);
  }

  /** Where the client wants to go on to, if that is safe. */
  next(field: string): string | undefined {
    const next = this.value(field);
    return this.services.urls.isSafe(next, this.request) ? next : undefined;
  }

  form<F extends Form>(type: new (context: FormContext) => F, user?: User): F {
    return this.services.forms.create(type, { request: this.request, user });
  }

  setHeader(name: string, value: string): void {
    this.services.adapter.setHeader(this.response, name, value);
  }

  /** `title` is a catalogue key or plain text. */
  async render(template: string, variables: Variables, status: number = HttpStatus.OK): Promise<void> {
    const html = await this.services.renderer.render(
      this.request,
      template,
      variables,
      this.translator,
      status,
    );
    this.send('text/html; charset=utf-8', html, status);
  }

  /** A page that only tells. It has nothing to say in JSON. */
  async tell(template: string, variables: Variables): Promise<void> {
    if (this.asksForJson) this.json();
    else await this.render(template, variables);
  }

  /** Shows a form, empty or with its errors. A JSON client gets the errors, or else the fields and `json`. */
  async showForm(template: string, form: Form, variables: Variables, json: object = {}): Promise<void> {
    const failure = form.hasErrors ? form.toException() : undefined;
    if (failure && this.wantsJson) throw failure;
    const view = await form.view();
    if (this.asksForJson) {
      const fields = view.fields.map(({ name, widget, label, help, required }) => ({
        name,
        widget,
        label,
        help,
        required,
      }));
      return this.json({ fields, ...json });
    }
    const isLockedOut = failure?.getStatus() === HttpStatus.TOO_MANY_REQUESTS;
    await this.render(
      template,
      { form: view, ...variables },
      isLockedOut ? failure.getStatus() : HttpStatus.OK,
    );
  }

  /** After a success: a browser goes on to `url`, and a JSON client gets `json`, or 204. */
  finish(url: string, json?: object, status?: number): void {
    if (this.wantsJson) this.json(json, status);
    else this.redirect(url);
  }

  /** The same, and the browser's next page shows that text of the catalogue. */
  async finishWithMessage(url: string, key: string): Promise<void> {
    if (!this.wantsJson) await this.user.addMessage(this.translator.text(key));
    this.finish(url);
  }

  redirect(url: string): void {
    // With no field to add, this only percent-encodes what a header cannot hold.
    this.setHeader('Location', redirectToLogin('', url.trim(), null));
    this.services.adapter.reply(this.response, undefined, HttpStatus.FOUND);
  }

  json(body?: object, status: number = body ? HttpStatus.OK : HttpStatus.NO_CONTENT): void {
    this.services.adapter.reply(this.response, body, status);
  }

  send(type: string, content: string, status: number = HttpStatus.OK): void {
    this.setHeader('Content-Type', type);
    this.services.adapter.reply(this.response, content, status);
  }
}
