// What every Nest contender shares, so that they differ only in their auth.
import { writeFileSync } from 'node:fs';
import { Controller, Get } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

/** @type {{ url: string, sessions: number, users: number, cookies: string, variant: string }} */
export const settings = JSON.parse(process.env.CONTENDER ?? '{}');

/** The id of the user behind each session. */
export const sessionOwners = Array.from(
  { length: settings.sessions },
  (_, n) => 1 + ((n * 5) % settings.users),
);

export class Routes {}
Controller()(Routes);

/**
 * Node has no decorator syntax.
 * @param {string} path
 * @param {MethodDecorator[]} decorators
 * @param {(argument: any) => unknown} handler
 * @param {ParameterDecorator} [argument]
 */
export function route(path, decorators = [], handler = () => ({ ok: true }), argument) {
  const descriptor = { value: handler };
  Object.defineProperty(Routes.prototype, path, descriptor);
  argument?.(Routes.prototype, path, 0);
  for (const decorate of [Get(path), ...decorators]) decorate(Routes.prototype, path, descriptor);
}

/** @param {string[]} cookies One `Cookie` header for each session. */
export function handOut(cookies) {
  writeFileSync(settings.cookies, cookies.map((cookie) => `Cookie: ${cookie}\n`).join(''));
}

/**
 * @param {any[]} imports
 * @param {(app: import('@nestjs/common').INestApplication) => void} [main]
 */
export async function serve(imports, main) {
  route('open');
  const module = { module: class Host {}, imports, controllers: [Routes] };
  const app = await NestFactory.create(module, { logger: ['error'] });
  main?.(app);
  await app.listen(0, '127.0.0.1');
  console.log(`Serving ${await app.getUrl()}`);
}
