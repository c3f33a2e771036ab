import { once } from 'node:events';
import { IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import { EntityManager } from '@mikro-orm/core';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Injectable, type Type, UseGuards } from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import {
  Args,
  Field,
  GraphQLModule,
  Int,
  Mutation,
  ObjectType,
  Query,
  ResolveField,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { createClient } from 'graphql-ws';
import {
  ApiTokens,
  AuthService,
  CurrentUser,
  GuardedObject,
  LoginRequired,
  LoginRequiredGuard,
  ObjectPermissions,
  PermissionRequired,
  Public,
  type User,
} from 'nestjs-contrib-auth';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { createStory, loggedIn, startLibrary, Story } from '../objects/library.js';
import { type AppOptions, type TestApp } from '../support/app.js';
import { statementsDuring } from '../support/statements.js';
import { BROWSER, type Client } from '../support/client.js';
import { freePort } from '../support/postgres.js';

const VIEW = 'library.view_story';
const REVIEW = 'library.review_story';
const FOREIGN = 'https://elsewhere.example';
const TRUSTED = 'https://app.example';

type Headers = Record<string, string>;

let count = 0;
async function visitor(app: TestApp, permissions: string[] = []) {
  const user = await app.createUser(`user${++count}`, { permissions });
  const client = await loggedIn(app, user);
  return {
    user,
    client,
    cookie: `auth_session=${client.cookies.get('auth_session')}`,
    token: async () => (await app.get(ApiTokens).create(user, { name: 'socket' })).token,
    revoke: () => app.database.query('delete from nest_auth_session where user_id = $1', [user.id]),
  };
}

@ObjectType()
class Tale {
  @Field(() => Int) id!: number;
}

/** Lets a test release the events of the subscription one by one. */
const events = { release: () => {} };

@Resolver(() => Tale)
class TalesResolver {
  @Query(() => String)
  @Public()
  whoami(@CurrentUser() user: User) {
    return String(user);
  }

  @Query(() => String, { nullable: true })
  unmarked() {
    return 'in';
  }

  @Query(() => [Tale], { nullable: true })
  @PermissionRequired(VIEW)
  tales() {
    return [{ id: 1 }, { id: 2 }, { id: 3 }];
  }

  @Query(() => Tale, { nullable: true })
  @PermissionRequired(VIEW, { object: { entity: Story, param: 'key' } })
  tale(@Args('key', { type: () => Int }) _key: number, @GuardedObject() story: Story) {
    return story;
  }

  @Mutation(() => String, { nullable: true })
  @LoginRequired()
  touch() {
    return 'touched';
  }

  @ResolveField(() => String, { nullable: true })
  @PermissionRequired(REVIEW)
  verdict() {
    return 'fine';
  }

  @Subscription(() => Tale)
  @LoginRequired()
  async *told() {
    const released = new Promise<void>((resolve) => (events.release = resolve));
    yield { told: { id: 1 } };
    await released;
    yield { told: { id: 2 } };
  }
}

const graphql = (options: object = {}) =>
  GraphQLModule.forRoot<any>({ driver: ApolloDriver, autoSchemaFile: true, playground: false, ...options });

describe.each([
  ['Apollo on Express', 'express', { subscriptions: { 'graphql-ws': true } }],
  ['Mercurius on Fastify', 'fastify', { driver: MercuriusDriver, subscription: { fullWsTransport: true } }],
] as const)('GraphQL by %s', (_, adapter, driver) => {
  let app: TestApp;
  const ask = async (client: Client, query: string, headers?: Headers) => {
    const { data, errors = [] } = (await client.post('/graphql', { query }, headers)).body;
    return { data, errors: errors.map((error: Error) => error.message) };
  };
  const socket = (headers: Headers, connectionParams?: Record<string, unknown>) => {
    class Connection extends WebSocket {
      constructor(url: string, protocol: string) {
        super(url, protocol, { headers });
      }
    }
    const url = `${app.url.replace('http', 'ws')}/graphql`;
    const client = createClient({
      url,
      webSocketImpl: Connection,
      connectionParams,
      lazy: false,
      retryAttempts: 0,
    });
    onTestFinished(() => client.dispose());
    /** The next result, or the errors that ended the operation, as text. */
    return (query: string) => {
      const results = client.iterate({ query });
      return () => results.next().then(({ value }) => JSON.stringify(value), JSON.stringify);
    };
  };

  beforeAll(async () => {
    app = await startLibrary({
      adapter,
      imports: [graphql({ ...driver, fieldResolverEnhancers: ['guards'] })],
      providers: [TalesResolver],
      auth: { denyByDefault: true },
    });
  });
  afterAll(() => app?.close());

  it('refuses each field by its own rule, and answers the rest', async () => {
    const { client, user } = await visitor(app, [VIEW]);
    const query = '{ whoami unmarked tales { verdict } }';
    expect(await ask(app.client(), query)).toEqual({
      data: { whoami: 'AnonymousUser', unmarked: null, tales: null },
      errors: Array(2).fill('Log in to continue.'),
    });
    expect(await ask(client, query)).toEqual({
      data: { whoami: user.username, unmarked: 'in', tales: Array(3).fill({ verdict: null }) },
      errors: Array(3).fill('You do not have permission to do this.'),
    });
  });

  it('never redirects a browser', async () => {
    const accept = `${BROWSER.accept},application/json;q=0.1`;
    const answer = await app.client().post('/graphql', { query: '{ unmarked }' }, { accept });
    expect(answer.headers.location).toBeUndefined();
    expect(answer.body.errors[0].message).toBe('Log in to continue.');
    if (adapter === 'express') expect(answer.body.errors[0].extensions.code).toBe('UNAUTHENTICATED');
  });

  it('makes one lookup for a request, whatever its fields need', async () => {
    const { client } = await visitor(app, [VIEW, REVIEW]);
    const statements = await statementsDuring(async () => {
      expect((await ask(client, '{ whoami a: tales { verdict } b: tales { verdict } }')).errors).toEqual([]);
    });
    expect(statements).toEqual([expect.stringContaining('nest_auth_session')]);
  });

  it('checks each object of a request that names several', async () => {
    const { client, user } = await visitor(app);
    const [one, two, closed] = [await createStory(app), await createStory(app), await createStory(app)];
    await app.get(ObjectPermissions).assign(VIEW, user, [one, two]);
    const fields = [one.id, closed.id, two.id, 999].map((key, n) => `t${n}: tale(key: ${key}) { id }`);
    const { data, errors } = await ask(client, `{ ${fields.join(' ')} }`);
    expect(data).toEqual({ t0: { id: one.id }, t1: null, t2: { id: two.id }, t3: null });
    expect(errors.sort()).toEqual(['Not found.', 'You do not have permission to do this.']);
  });

  it("checks each of a federation's references, which come with one info and no arguments", async () => {
    const { cookie, user } = await visitor(app);
    const [open, closed] = [await createStory(app), await createStory(app)];
    await app.get(ObjectPermissions).assign(VIEW, user, open);
    const resolver: any = app.get(TalesResolver);
    const none = undefined;
    const resolve = app
      .get(ExternalContextCreator)
      .create(resolver, resolver.tale, 'tale', none, none, none, none, { guards: true }, 'graphql');
    const rest = [
      { req: Object.assign(new IncomingMessage(new Socket()), { method: 'POST', headers: { cookie } }) },
      {},
    ];
    await resolve({ key: open.id }, ...rest);
    await expect(resolve({ key: closed.id }, ...rest)).rejects.toThrow('do not have permission');
  });

  it("refuses another origin's mutation with the cookie, but not with a token", async () => {
    const { client, token } = await visitor(app);
    const touch = 'mutation { touch }';
    expect((await ask(client, touch, { origin: FOREIGN })).errors).toEqual([
      expect.stringContaining('another origin'),
    ]);
    const authorization = `Bearer ${await token()}`;
    expect((await ask(app.client(), touch, { origin: FOREIGN, authorization })).data.touch).toBe('touched');
  });

  it("over a socket, a revoked session fails on the next operation, and on the next event's guarded field", async () => {
    const { cookie, revoke } = await visitor(app, [REVIEW]);
    const start = socket({ cookie });
    const next = start('subscription { told { verdict } }');
    expect(await next()).toContain('"verdict":"fine"');
    await revoke();
    events.release();
    expect(await next()).toContain('Log in to continue.');
    expect(await start('subscription { told { id } }')()).toContain('Log in to continue.');
  });

  it('over a socket, takes a token from the connection parameters', async () => {
    const authorization = `Bearer ${await (await visitor(app)).token()}`;
    expect(await socket({ origin: FOREIGN }, { authorization })('subscription { told { id } }')()).toContain(
      '"id":1',
    );
    events.release();
  });

  it('over a socket, refuses the cookie from another origin, whatever the page claims', async () => {
    const { cookie } = await visitor(app);
    const claim = { 'sec-fetch-site': 'same-origin' };
    const start = socket({ cookie, origin: FOREIGN }, { ...claim, headers: claim });
    expect(await start('subscription { told { id } }')()).toContain('another origin');
  });
});

@WebSocketGateway({ path: '/live' })
class LiveGateway {
  readonly greeted: string[] = [];

  constructor(
    private readonly em: EntityManager,
    private readonly auth: AuthService,
  ) {}

  async handleConnection(client: any, request: unknown) {
    this.greeted.push(String(await this.auth.getUser(client.request ?? request)));
  }

  @SubscribeMessage('ping')
  @Public()
  ping() {
    return { event: 'reply', data: 'pong' };
  }

  @SubscribeMessage('whoami')
  @Public()
  whoami(@CurrentUser() user: User) {
    return { event: 'reply', data: String(user) };
  }

  @SubscribeMessage('unmarked')
  unmarked() {
    return { event: 'reply', data: 'in' };
  }

  @SubscribeMessage('review')
  @PermissionRequired(REVIEW)
  review() {
    return { event: 'reply', data: 'reviewed' };
  }

  @SubscribeMessage('rename')
  @PermissionRequired('library.change_story', { object: { entity: Story, param: 'story.id' } })
  async rename(@GuardedObject() story: Story) {
    story.title = 'Renamed';
    await this.em.flush();
    return { event: 'reply', data: story.id };
  }
}

/** Connects, or rejects as the handshake did. `send` gives the reply, or the error's body. */
async function connect(kind: 'socket.io' | 'ws', url: string, headers: Headers = {}, auth = {}) {
  const waiting: ((reply: unknown) => void)[] = [];
  let emit: (event: string, data: unknown) => void;
  if (kind === 'ws') {
    const socket = new WebSocket(`${url}/live`, { headers });
    await once(socket, 'open');
    onTestFinished(() => socket.terminate());
    socket.on('message', (text: Buffer) => waiting.shift()?.(JSON.parse(text.toString()).data));
    emit = (event, data) => socket.send(JSON.stringify({ event, data }));
  } else {
    const socket = io(url, {
      path: '/live',
      extraHeaders: headers,
      auth,
      forceNew: true,
      reconnection: false,
    });
    onTestFinished(() => void socket.close());
    await new Promise<void>((resolve, reject) => socket.on('connect', resolve).on('connect_error', reject));
    socket.onAny((_, data) => waiting.shift()?.(data));
    emit = (event, data) => socket.emit(event, data);
  }
  return (event: string, data?: unknown) =>
    new Promise<any>((resolve) => {
      waiting.push(resolve);
      emit(event, data);
    });
}

describe.each(['socket.io', 'ws'] as const)('a gateway on %s', (kind) => {
  let app: TestApp;
  beforeAll(async () => {
    app = await startLibrary({
      providers: [LiveGateway],
      auth: { denyByDefault: true, trustedOrigins: [TRUSTED] },
      main: (nest) => kind === 'ws' && nest.useWebSocketAdapter(new WsAdapter(nest)),
    });
  });
  afterAll(() => app?.close());

  it('tells the anonymous 401 and a user without the permission 403', async () => {
    const anonymous = await connect(kind, app.url);
    expect(await anonymous('whoami')).toBe('AnonymousUser');
    const refusal = {
      status: 'error',
      statusCode: 401,
      code: 'not_authenticated',
      message: 'Log in to continue.',
    };
    expect(await anonymous('review')).toEqual(refusal);
    expect(await anonymous('unmarked')).toEqual(refusal);

    const { cookie, user } = await visitor(app);
    const send = await connect(kind, app.url, { cookie });
    expect(await send('whoami')).toBe(user.username);
    expect(await send('unmarked')).toBe('in');
    expect(await send('review')).toMatchObject({ statusCode: 403, code: 'permission_denied' });
    await vi.waitFor(() => expect(app.get(LiveGateway).greeted).toContain(user.username), 20_000);
  });

  it('a removed grant and a revoked session fail on the next message', async () => {
    const { cookie, user, revoke } = await visitor(app, [REVIEW]);
    const send = await connect(kind, app.url, { cookie });
    expect(await send('review')).toBe('reviewed');
    await app.database.query('delete from auth_user_user_permissions where user_id = $1', [user.id]);
    expect((await send('review')).statusCode).toBe(403);
    await revoke();
    expect((await send('review')).statusCode).toBe(401);
  });

  it('makes one lookup for a guarded message, and none for one that needs no user', async () => {
    const { cookie, user } = await visitor(app, [REVIEW]);
    const send = await connect(kind, app.url, { cookie });
    await vi.waitFor(() => expect(app.get(LiveGateway).greeted).toContain(user.username), 20_000);
    const statements = await statementsDuring(async () => {
      expect([await send('ping'), await send('review')]).toEqual(['pong', 'reviewed']);
    });
    expect(statements).toEqual([expect.stringContaining('nest_auth_session')]);
  });

  it('gives messages that are handled side by side each its own object and ORM context', async () => {
    const { cookie, user } = await visitor(app);
    const [one, two, closed] = [
      await createStory(app, user),
      await createStory(app, user),
      await createStory(app),
    ];
    const send = await connect(kind, app.url, { cookie });
    const ids = [one.id, closed.id, two.id, { $gt: 0 }, undefined];
    const replies = await Promise.all(ids.map((id) => send('rename', { story: { id } })));
    expect(replies.map((reply) => reply.code ?? reply).sort()).toEqual([
      one.id,
      two.id,
      'not_found',
      'not_found',
      'permission_denied',
    ]);
    const renamed = await app.database.query(`select id from story where title = 'Renamed' order by id`);
    expect(renamed).toEqual([{ id: one.id }, { id: two.id }]);
  });

  it("refuses another origin's handshake with the cookie, before the gateway sees it", async () => {
    const { cookie, user } = await visitor(app);
    await expect(connect(kind, app.url, { cookie, origin: FOREIGN })).rejects.toMatchObject(
      kind === 'ws' ? { message: expect.stringContaining('403') } : { data: { code: 'csrf' } },
    );
    expect(app.get(LiveGateway).greeted).not.toContain(user.username);
    for (const origin of [app.url, TRUSTED]) {
      expect(await (await connect(kind, app.url, { cookie, origin }))('whoami')).toBe(user.username);
    }
  });

  it('lets another origin in with a token, or with no credentials', async () => {
    const { user, token } = await visitor(app);
    const origin = FOREIGN;
    const send = await (kind === 'ws'
      ? connect(kind, app.url, { origin, authorization: `Bearer ${await token()}` })
      : connect(kind, app.url, { origin }, { token: await token() }));
    expect(await send('whoami')).toBe(user.username);
    expect(await (await connect(kind, app.url, { origin }))('ping')).toBe('pong');
  });
});

describe("a gateway's own options", () => {
  async function start(options: object, main?: AppOptions['main']) {
    @WebSocketGateway({ path: '/live', ...options })
    class OwnGateway {
      @SubscribeMessage('ping')
      ping() {
        return { event: 'reply', data: 'pong' };
      }
    }
    const app = await startLibrary({ providers: [OwnGateway], main });
    onTestFinished(() => app.close());
    return app;
  }

  it('keep their verifyClient', async () => {
    const verifyClient = ({ req }: any) => req.headers['x-pass'] === 'yes';
    const app = await start({ verifyClient }, (nest) => nest.useWebSocketAdapter(new WsAdapter(nest)));
    await expect(connect('ws', app.url)).rejects.toThrow('401');
    expect(await (await connect('ws', app.url, { 'x-pass': 'yes' }))('ping')).toBe('pong');
  });

  it('do not let another origin bring the cookie to a connection that it resumes', async () => {
    const app = await start({ connectionStateRecovery: {} });
    const socket = io(app.url, {
      path: '/live',
      extraHeaders: { origin: FOREIGN },
      forceNew: true,
      reconnection: false,
    });
    onTestFinished(() => void socket.close());
    const next = (event: string) => new Promise((resolve) => socket.once(event, resolve));
    socket.emit('ping');
    await next('reply');
    const dropped = next('disconnect');
    socket.io.engine.close();
    await dropped;

    socket.io.opts.extraHeaders!.cookie = (await visitor(app)).cookie;
    const [connected, ended] = [next('connect'), next('disconnect')];
    socket.connect();
    await connected;
    expect(socket.recovered).toBe(true);
    expect(await ended).toBe('io server disconnect');
  });
});

describe('a transport that we do not know', () => {
  @Controller()
  class Jobs {
    @MessagePattern('open')
    open() {
      return 'ran';
    }

    @MessagePattern('guarded')
    @LoginRequired()
    guarded() {
      return 'ran';
    }

    @MessagePattern('by guard')
    @UseGuards(LoginRequiredGuard)
    byGuard() {
      return 'ran';
    }
  }
  let app: TestApp;
  let port: number;

  beforeAll(async () => {
    port = await freePort();
    app = await startLibrary({
      controllers: [Jobs],
      main: (nest) =>
        nest.connectMicroservice({ options: { host: '127.0.0.1', port } }, { inheritAppConfig: true }),
    });
    await app.app.startAllMicroservices();
  });
  afterAll(() => app?.close());

  it('denies a guarded handler, even to a message that looks like a request, and leaves the others alone', async () => {
    const payload = { headers: { cookie: (await visitor(app)).cookie } };
    const proxy = ClientProxyFactory.create({
      transport: Transport.TCP,
      options: { host: '127.0.0.1', port },
    });
    onTestFinished(() => proxy.close());
    const send = (pattern: string) => firstValueFrom(proxy.send(pattern, payload));
    expect(await send('open')).toBe('ran');
    for (const pattern of ['guarded', 'by guard']) {
      await expect(send(pattern)).rejects.toMatchObject({ message: 'Forbidden resource' });
    }
  });

  it('does the same where a library runs guards without naming its transport', async () => {
    const jobs: any = app.get(Jobs);
    const call = (key: 'open' | 'guarded') => app.get(ExternalContextCreator).create(jobs, jobs[key], key);
    expect(await call('open')('text')).toBe('ran');
    await expect(call('guarded')({ headers: { cookie: (await visitor(app)).cookie } })).rejects.toThrow(
      'Forbidden',
    );
  });
});

describe('start-up fails on a rule', () => {
  let app: TestApp;
  beforeAll(async () => void (app = await startLibrary()));
  afterAll(() => app?.close());
  const start = (options: AppOptions) => startLibrary({ ...options, database: app.database });

  it('on handleConnection', async () => {
    @WebSocketGateway()
    class Doorman {
      @LoginRequired()
      handleConnection() {}
    }
    await expect(start({ providers: [Doorman] })).rejects.toThrow(
      /Doorman.handleConnection .*AuthService.getUser/,
    );
  });

  it('on a field resolver while GraphQL runs no guards there', async () => {
    await expect(start({ imports: [graphql()], providers: [TalesResolver] })).rejects.toThrow(
      /TalesResolver.verdict.*fieldResolverEnhancers/,
    );
  });

  it('that names an unknown permission in a gateway', async () => {
    @WebSocketGateway()
    class Typo {
      @SubscribeMessage('a')
      @PermissionRequired('library.veiw_story')
      a() {}
    }
    await expect(start({ providers: [Typo] })).rejects.toThrow(`Did you mean "${VIEW}"`);
  });

  it('in a provider whose guards Nest does not register', async () => {
    const providers = [{ provide: 'tales', useValue: new TalesResolver() }];
    await expect(start({ providers })).rejects.toThrow('has not registered the guards');
  });

  it('on a property or a static method', () => {
    @Injectable()
    class Holder {}
    const rule = LoginRequired() as (target: object, key: string, descriptor?: object) => void;
    expect(() => rule(Holder.prototype, 'salary')).toThrow('Holder.salary');
    expect(() => rule(Holder, 'make', { value: () => 1 })).toThrow('Holder.make');
  });

  // Last, since GraphQL's types are those of the whole process.
  it("on a GraphQL type's own method", async () => {
    @ObjectType()
    class Payslip {
      @Field(() => Int)
      @LoginRequired()
      salary() {}
    }
    const options = {
      imports: [graphql({ fieldResolverEnhancers: ['guards'] })],
      providers: [TalesResolver as Type],
    };
    await expect(start(options)).rejects.toThrow(`${Payslip.name} has an access decorator`);
  });
});
