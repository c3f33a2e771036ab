import type { IncomingMessage } from 'node:http';
import { RequestContext } from '@mikro-orm/core';
import { type CanActivate, Injectable, type WebSocketAdapter } from '@nestjs/common';
import { GUARDS_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig, DiscoveryService } from '@nestjs/core';
import { Gate } from '../access/gate.js';
import { Database } from '../database/database.js';
import { Handshakes, type SocketIoClient, type SocketServer } from './handshakes.js';
import { messageRequest, nodeRequestOf } from './node-request.js';
import { forwardRefusals, handleMessage, type NativeSocket, socketMessageOf } from './socket-message.js';

const IS_GATEWAY = 'websockets:is_gateway';

type Client = Partial<SocketIoClient>;
type Adapter = WebSocketAdapter<SocketServer, Client>;

/** Nest 11 runs no global guard on a gateway, so `denyByDefault` would miss it. This guard stands in. */
const gateOfMessage: CanActivate = {
  canActivate: (context) => socketMessageOf(context)?.gate.canActivate(context) ?? true,
};

/** Gives each message of a WebSocket gateway what an HTTP request has: credentials, and an ORM context. */
@Injectable()
export class Gateways {
  private readonly handshakeOf = new WeakMap<Client, IncomingMessage>();

  constructor(
    private readonly db: Database,
    private readonly gate: Gate,
    private readonly handshakes: Handshakes,
    private readonly discovery: DiscoveryService,
    config: ApplicationConfig,
  ) {
    // The host or Nest sets the adapter after the providers are built, and binds the gateways before any hook runs.
    const setIoAdapter = config.setIoAdapter.bind(config);
    config.setIoAdapter = (adapter: Adapter): void => {
      this.watch(adapter);
      this.guardGateways();
      setIoAdapter(adapter);
    };
  }

  private watch(adapter: Adapter): void {
    const bindClientConnect = adapter.bindClientConnect.bind(adapter);
    adapter.bindClientConnect = (server, connect: (...args: unknown[]) => unknown): unknown => {
      this.handshakes.watch(server);
      return bindClientConnect(server, (client: Client, ...rest: unknown[]) => {
        const handshake = nodeRequestOf(client.request) ?? nodeRequestOf(rest[0]);
        if (handshake) this.handshakeOf.set(client, handshake);
        if (handshake && !client.request) forwardRefusals(client as NativeSocket);
        this.handshakes.recheck(client);
        return connect(client, ...rest);
      });
    };

    const bindMessageHandlers = adapter.bindMessageHandlers.bind(adapter);
    adapter.bindMessageHandlers = (client, handlers, transform): unknown => {
      const wrapped = handlers.map((handler) => ({
        ...handler,
        callback: (...args: unknown[]) => this.handle(client, () => handler.callback(...args)),
      }));
      return bindMessageHandlers(client, wrapped, transform);
    };
  }

  /** With an adapter that shows us no handshake there is no message either, and rules deny. */
  private handle<T>(client: Client, handler: () => T): T {
    const handshake = this.handshakeOf.get(client);
    if (!handshake) return handler();
    const token = client.handshake?.auth?.token;
    const request = messageRequest(handshake, typeof token === 'string' ? `Bearer ${token}` : undefined);
    return RequestContext.create(this.db.orm.em, () =>
      handleMessage({ client, request, gate: this.gate }, handler),
    );
  }

  private guardGateways(): void {
    for (const { metatype } of this.discovery.getProviders()) {
      if (!metatype || !Reflect.hasMetadata(IS_GATEWAY, metatype)) continue;
      const guards = (Reflect.getMetadata(GUARDS_METADATA, metatype) as object[] | undefined) ?? [];
      if (!guards.includes(gateOfMessage))
        Reflect.defineMetadata(GUARDS_METADATA, [gateOfMessage, ...guards], metatype);
    }
  }
}
