import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Get,
  Injectable,
  type MiddlewareConsumer,
  Module,
  type NestModule,
  Post,
  Req,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import {
  AuthService,
  CsrfExempt,
  LoginRequired,
  LoginRequiredGuard,
  PermissionRequired,
  Public,
  StaffRequired,
  UserPassesTest,
} from 'nestjs-contrib-auth';
import { OwnRoutes } from '#auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ADAPTERS, PASSWORD } from '../support/app.js';
import type { Client } from '../support/client.js';
import { statementsDuring } from '../support/statements.js';
import { type Host, polls, startHost, statusOf } from './host.js';

const { can_vote, add_poll } = polls.perms;
let testsRun = 0;

@Controller('rules')
class RulesController {
  @Get('open') open() {}
  @Get('all') @PermissionRequired([can_vote, add_poll]) all() {}
  @Get('any') @PermissionRequired([can_vote, add_poll], { any: true }) any() {}
  @Get('stacked') @PermissionRequired(can_vote) @StaffRequired() stacked() {}
  @Get('elsewhere') @LoginRequired({ loginUrl: '/signin?lang=de', redirectFieldName: 'back' }) elsewhere() {}
  @Get('guard') @UseGuards(LoginRequiredGuard) guard() {}
  @Get('anonymous') @UserPassesTest(async (user) => user.isAnonymous) anonymous() {}
  @Get('truthy') @UserPassesTest((() => 'yes') as any) truthy() {}
  @Get('throws') @UserPassesTest(() => Promise.reject(new Error('broken'))) throws() {}
  @Post('write') @LoginRequired() write() {}
  @Post('unguarded') unguarded() {}
  @Post('exempt') @LoginRequired() @CsrfExempt() exempt() {}
  @Get('seen') seen(@Req() request: any) {
    return { guard: request.guardSaw ?? null, middleware: (request.raw ?? request).middlewareSaw };
  }
}

@LoginRequired()
class Base {
  @Get('inherited') inherited() {}
  @Get('overridden') @PermissionRequired(can_vote) overridden() {}
  @Get('public') @Public() public() {}
  @Get('once') @UserPassesTest(() => ++testsRun > 0) once() {}
}

@Controller('child')
class Child extends Base {
  @Get('overridden') override overridden() {}
}

@Controller('strict')
@StaffRequired()
class StrictChild extends Base {}

@Controller('guarded')
@UseGuards(LoginRequiredGuard)
class GuardedChild extends Base {
  @Get('own') @Public() own() {}
}

@Controller('mostly-public')
@Public()
class MostlyPublic {
  @Get('guard') @UseGuards(LoginRequiredGuard) guard() {}
}

@Controller('own')
@OwnRoutes()
class OwnController {
  @Post() @Public() write() {}
}

/** As a tracing or caching decorator does: the function gets another name. */
const Wrapped: MethodDecorator = (_target, _key, descriptor: PropertyDescriptor) => {
  const method = descriptor.value;
  descriptor.value = function wrapper() {
    return method.call(this);
  };
};

class Exempt {
  @Post('write') @Public() @CsrfExempt() write() {}
}

@Controller('reworked')
class Reworked extends Exempt {
  @Post('write') override write() {}
  @Get('wrapped') @Wrapped @StaffRequired() wrapped() {}
}

@Controller()
class TwoPaths {
  @Get(['alias', 'metrics/alias']) index() {}
}

@Controller('vendor')
class VendorController {
  @Get() @Public() index() {}
}

@Controller('metrics')
class MetricsController {
  @Get('deep/:id') deep() {}
}

@Controller('metrics-open')
class NeighbourController {
  @Get() index() {}
}

@Injectable()
class HostGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    if (request.url === '/rules/seen') request.guardSaw = request.user?.username;
    return true;
  }
}

@Module({})
class MiddlewareModule implements NestModule {
  constructor(private readonly auth: AuthService) {}

  configure(consumer: MiddlewareConsumer) {
    const see = async (request: any, _: unknown, next: () => void) => {
      request.middlewareSaw = String(await this.auth.getUser(request));
      next();
    };
    consumer.apply(see).forRoutes('rules/seen');
  }
}

describe.each(ADAPTERS)('access on %s', (adapter) => {
  let host: Host;
  let anonymous: Client, plain: Client, voter: Client, staff: Client, both: Client, root: Client;
  const statuses = (path: string) =>
    Promise.all([anonymous, plain, voter, staff, both, root].map((client) => statusOf(client, path)));

  beforeAll(async () => {
    host = await startHost({
      adapter,
      controllers: [
        RulesController,
        Child,
        StrictChild,
        GuardedChild,
        MostlyPublic,
        OwnController,
        Reworked,
        TwoPaths,
        VendorController,
        MetricsController,
        NeighbourController,
      ],
      imports: [MiddlewareModule],
      providers: [{ provide: APP_GUARD, useClass: HostGuard }],
      auth: {
        trustedOrigins: ['https://spa.example.org'],
        protect: [
          { controller: VendorController, rules: [PermissionRequired(can_vote)] },
          { path: '/METRICS', rules: [StaffRequired()] },
        ],
      },
    });
    await host.createGroup('voters', [can_vote]);
    anonymous = host.client();
    plain = await host.visitor('plain');
    voter = await host.visitor('voter', { groups: ['voters'] });
    staff = await host.visitor('staff', { isStaff: true });
    both = await host.visitor('both', { isStaff: true, groups: ['voters'], permissions: [add_poll] });
    root = await host.visitor('root', { isSuperuser: true });
  });
  afterAll(() => host.close());

  // In order: anonymous, no rights, can_vote, staff, staff with both permissions, a superuser who is not staff.
  it.each([
    ['/rules/open', [200, 200, 200, 200, 200, 200]],
    ['/private', [401, 200, 200, 200, 200, 200]],
    ['/rules/guard', [401, 200, 200, 200, 200, 200]],
    ['/vote', [401, 403, 200, 403, 200, 200]],
    ['/staff', [401, 403, 403, 200, 200, 403]],
    ['/rules/all', [401, 403, 403, 403, 200, 200]],
    ['/rules/any', [401, 403, 200, 403, 200, 200]],
    ['/rules/stacked', [401, 403, 403, 403, 200, 403]],
    ['/rules/anonymous', [200, 403, 403, 403, 403, 403]],
    ['/rules/truthy', [401, 403, 403, 403, 403, 403]],
    ['/rules/throws', [500, 500, 500, 500, 500, 500]],
    ['/child/inherited', [401, 200, 200, 200, 200, 200]],
    ['/child/overridden', [401, 403, 200, 403, 200, 200]],
    ['/child/public', [200, 200, 200, 200, 200, 200]],
    ['/strict/public', [401, 403, 403, 200, 200, 403]],
    ['/strict/overridden', [401, 403, 403, 403, 200, 403]],
    ['/guarded/own', [200, 200, 200, 200, 200, 200]],
    ['/guarded/public', [401, 200, 200, 200, 200, 200]],
    ['/mostly-public/guard', [401, 200, 200, 200, 200, 200]],
    ['/vendor', [401, 403, 200, 403, 200, 200]],
    ['/metrics/deep/1', [401, 403, 403, 200, 200, 403]],
    ['/metrics/alias', [401, 403, 403, 200, 200, 403]],
    ['/reworked/wrapped', [401, 403, 403, 200, 200, 403]],
    ['/metrics-open', [200, 200, 200, 200, 200, 200]],
  ])('answers %s by its rules', async (path, expected) => {
    expect(await statuses(path)).toEqual(expected);
  });

  it.each(['/METRICS/deep/1/', '/metrics/deep/%31', '/%6Detrics/deep/1'])(
    'never serves a protected handler under the spelling %s',
    async (path) => {
      expect([401, 404]).toContain(await statusOf(anonymous, path));
    },
  );

  it('runs a test once, though class and method both bring the guard', async () => {
    testsRun = 0;
    expect(await statusOf(plain, '/child/once')).toBe(200);
    expect(testsRun).toBe(1);
  });

  describe('denial', () => {
    it('sends an anonymous browser to the login page, with the way back and its query', async () => {
      const { status, headers } = await anonymous.open('/vote?a=1&b=2');
      expect(status).toBe(302);
      expect(headers.location).toBe('/accounts/login/?next=/vote%3Fa%3D1%26b%3D2');
    });

    it("takes a rule's own login URL and field", async () => {
      const { headers } = await anonymous.open('/rules/elsewhere');
      expect(headers.location).toBe('/signin?lang=de&back=/rules/elsewhere');
    });

    it.each(['*/*', 'application/json', 'application/json, text/html;q=0.5', 'garbage'])(
      'gives 401 to a client that accepts %s',
      async (accept) => {
        const { status, headers, body } = await anonymous.get('/vote', { accept });
        expect([status, headers.location, body.code]).toEqual([401, undefined, 'not_authenticated']);
      },
    );

    it('gives a logged-in browser 403, not the login page', async () => {
      expect((await plain.open('/vote')).status).toBe(403);
    });
  });

  describe('the current user', () => {
    it('leaves req.user unset for the anonymous', async () => {
      const expected = { username: '', hasRequestUser: false, isAuthenticated: false };
      expect((await anonymous.get('/who')).body).toMatchObject(expected);
    });

    it('is in req.user, and remembers its backend', async () => {
      const expected = { username: 'plain', hasRequestUser: true, isAuthenticated: true, backend: 'model' };
      expect((await plain.get('/who')).body).toMatchObject(expected);
    });

    it("reaches the host's global guard and its middleware, from one lookup", async () => {
      let body: unknown;
      const sent = await statementsDuring(async () => ({ body } = await plain.get('/rules/seen')));
      expect(body).toEqual({ guard: 'plain', middleware: 'plain' });
      expect(sent).toHaveLength(1);
      expect((await anonymous.get('/rules/seen')).body).toEqual({ guard: null, middleware: 'AnonymousUser' });
    });

    it('serialises without its password', async () => {
      const { text } = await plain.get('/private');
      expect(text).toContain('"plain"');
      expect(text).not.toMatch(/password|argon2/);
    });
  });

  describe('cost', () => {
    it.each(['/vote', '/rules/all', '/private', '/staff'])(
      'is one statement and no write for %s',
      async (path) => {
        const sent = await statementsDuring(async () => expect(await statusOf(both, path)).toBe(200));
        expect(sent).toHaveLength(1);
        expect(sent[0]).not.toMatch(/\b(insert|update|delete)\b/i);
      },
    );

    it('is no statement without a cookie, or with a garbled one', async () => {
      const sent = await statementsDuring(async () => {
        expect(await statusOf(anonymous, '/vote')).toBe(401);
        for (const cookie of [
          'auth_session=%E0%A4%A',
          'auth_session=',
          '=;;"',
          `auth_session=${'x'.repeat(4000)}`,
        ])
          expect((await anonymous.get('/vote', { cookie })).status).toBe(401);
      });
      expect(sent).toEqual([]);
    });

    it('is shared by concurrent requests, each of which gets its own answer', async () => {
      const clients = Array.from({ length: 20 }, () => [plain, voter, root]).flat();
      const ask = () => Promise.all(clients.map((client, at) => client.get(at % 2 ? '/vote' : '/private')));
      await ask();
      let answers: unknown[] = [];
      const sent = await statementsDuring(async () => {
        answers = (await ask()).map(({ status, body }) => body?.username ?? status);
      });
      expect(answers).toEqual(
        Array.from({ length: 10 }, () => ['plain', 200, 'root', 403, 'voter', 200]).flat(),
      );
      expect(sent.length).toBeLessThan(clients.length);
    });
  });

  describe('CSRF', () => {
    const evil = 'https://evil.example';

    it.each([
      [{}, 201],
      [{ 'sec-fetch-site': 'same-origin', origin: evil }, 201],
      [{ 'sec-fetch-site': 'none' }, 201],
      [{ 'sec-fetch-site': 'cross-site', origin: 'https://spa.example.org' }, 201],
      [{ origin: 'http://app.example.org', host: 'app.example.org' }, 201],
      [{ origin: 'https://app.example.org', host: 'app.example.org' }, 201],
      [{ 'sec-fetch-site': 'cross-site' }, 403],
      [{ 'sec-fetch-site': 'same-site', origin: 'https://blog.example.org' }, 403],
      [{ origin: evil }, 403],
      [{ origin: 'null' }, 403],
      [{ origin: 'https://spa.example.org.evil.example' }, 403],
      [{ origin: 'http://app.example.org', host: 'app.example.org', 'x-forwarded-proto': 'https' }, 403],
    ])('answers a POST with the cookie and %j with %i', async (headers, status) => {
      expect((await plain.post('/rules/write', {}, headers)).status).toBe(status);
    });

    it('covers a route with no rule when the cookie comes along, and only then', async () => {
      expect((await plain.post('/rules/unguarded', {}, { origin: evil })).body.code).toBe('csrf');
      expect((await anonymous.post('/rules/unguarded', {}, { origin: evil })).status).toBe(201);
    });

    it("covers the package's own routes for the anonymous too", async () => {
      expect((await anonymous.post('/own', {}, { origin: evil })).status).toBe(403);
      expect((await anonymous.post('/own')).status).toBe(201);
    });

    it('covers an override of an exempt method', async () => {
      expect((await plain.post('/reworked/write', {}, { origin: evil })).status).toBe(403);
    });

    it('leaves safe methods and exempt routes alone', async () => {
      expect((await plain.get('/private', { origin: evil })).status).toBe(200);
      expect((await plain.post('/rules/exempt', {}, { origin: evil })).status).toBe(201);
    });

    it("refuses a login from another site's page", async () => {
      const answer = await host
        .client()
        .post('/login', { username: 'plain', password: PASSWORD }, { origin: evil });
      expect([answer.status, answer.headers['set-cookie']]).toEqual([403, undefined]);
    });
  });
});

describe.each(ADAPTERS)('denyByDefault and anonymousRequestUser on %s', (adapter) => {
  let host: Host;
  beforeAll(async () => {
    const auth = {
      denyByDefault: true,
      anonymousRequestUser: true,
      loginUrl: '/in',
      redirectFieldName: 'to',
    };
    host = await startHost({ adapter, auth, controllers: [RulesController, Reworked] });
  });
  afterAll(() => host.close());

  it('needs a login where there is neither a rule nor @Public()', async () => {
    expect((await host.client().open('/rules/open')).headers.location).toBe('/in?to=/rules/open');
    expect(await statusOf(await host.visitor('ann'), '/rules/open')).toBe(200);
  });

  it('needs a login for an override of a public method', async () => {
    expect((await host.client().post('/reworked/write')).status).toBe(401);
  });

  it('leaves a route with a rule of its own to that rule', async () => {
    expect(await statusOf(host.client(), '/rules/anonymous')).toBe(200);
  });

  it('puts the anonymous user in req.user, and isAuthenticated() still says no', async () => {
    expect((await host.client().get('/who')).body).toMatchObject({
      hasRequestUser: true,
      isAuthenticated: false,
    });
  });
});

it('protect takes a path with or without the global prefix', async () => {
  const protect = ['/metrics', '/api/rules'].map((path) => ({ path, rules: [LoginRequired()] }));
  const controllers = [MetricsController, RulesController, NeighbourController];
  const host = await startHost({ auth: { protect }, controllers, main: (app) => app.setGlobalPrefix('api') });
  const paths = ['/api/metrics/deep/1', '/api/rules/open', '/api/metrics-open'];
  const statuses = Promise.all(paths.map((path) => statusOf(host.client(), path)));
  expect(await statuses.finally(host.close)).toEqual([401, 401, 200]);
});
