import { AsyncLocalStorage } from 'node:async_hooks';
import { type CanActivate, type ExecutionContext, HttpException } from '@nestjs/common';

/** A message that a gateway is handling. */
export interface SocketMessage {
  readonly client: unknown;
  readonly request: object;
  /** The global guard of the app that received it. */
  readonly gate: CanActivate;
}

// Nest tells a guard the socket but not the message, and one socket's messages are handled side by side.
const handling = new AsyncLocalStorage<SocketMessage>();

export function handleMessage<T>(message: SocketMessage, handler: () => T): T {
  return handling.run(message, handler);
}

export function socketMessageOf(context: ExecutionContext): SocketMessage | undefined {
  const message = handling.getStore();
  return message?.client === context.getArgByIndex(0) ? message : undefined;
}

const refusals = new WeakSet<object>();

export interface NativeSocket {
  on(event: 'exception', listener: (data: object) => void): unknown;
  send(text: string): void;
}

/** Nest 11 reports an exception by `emit`, which on a `ws` socket never leaves the server. Nest 12 sends it. */
export function forwardRefusals(socket: NativeSocket): void {
  socket.on('exception', (data) => {
    // Gateways that share a socket each listen.
    if (refusals.delete(data)) socket.send(JSON.stringify({ event: 'exception', data }));
  });
}

/** A gateway reports any error but a `WsException` as "Internal server error". */
export async function withSocketErrors<T>(work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof HttpException)) throw error;
    const { WsException } = await import('@nestjs/websockets');
    const body = error.getResponse();
    const details = typeof body === 'object' ? body : { message: body };
    const refusal = { status: 'error', statusCode: error.getStatus(), ...details };
    refusals.add(refusal);
    throw new WsException(refusal);
  }
}
