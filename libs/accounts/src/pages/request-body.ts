import type { IncomingMessage } from 'node:http';
import { parse } from 'node:querystring';
import {
  BadRequestException,
  type CallHandler,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
  PayloadTooLargeException,
} from '@nestjs/common';
import type { Observable } from 'rxjs';
import { Exchange } from '#auth';

const MAX_BYTES = 1024 * 1024;

export function bodyTypeOf(exchange: Exchange): 'json' | 'form' | undefined {
  const type = exchange.header('content-type') ?? '';
  if (/^application\/json\b/i.test(type)) return 'json';
  return /^application\/x-www-form-urlencoded\b/i.test(type) ? 'form' : undefined;
}

/** Reads the body for our routes where the host has not: many APIs parse JSON alone, and our pages post forms. */
@Injectable()
export class UnparsedBodyInterceptor implements NestInterceptor {
  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const exchange = Exchange.of(context.switchToHttp().getRequest());
    const { request } = exchange;
    const type = bodyTypeOf(exchange);
    const stream = (request.raw ?? request) as IncomingMessage;
    if (type && exchange.method === 'POST' && request.body === undefined && stream.readable) {
      const text = await read(stream);
      request.body = type === 'form' ? parse(text, '&', '=', { maxKeys: 0 }) : parseJson(text);
    }
    return next.handle();
  }
}

async function read(stream: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_BYTES) throw new PayloadTooLargeException();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function parseJson(text: string): unknown {
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    throw new BadRequestException('The body is not valid JSON.');
  }
}
