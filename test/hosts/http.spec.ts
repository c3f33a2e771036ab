import { createHmac } from 'node:crypto';
import fastifyCookie from '@fastify/cookie';
import fastifySession from '@fastify/session';
import {
  type ArgumentsHost,
  Body,
  type CanActivate,
  Catch,
  ClassSerializerInterceptor,
  Controller,
  type ExecutionContext,
  Get,
  Headers,
  HttpException,
  Injectable,
  type NestInterceptor,
  Post,
  Req,
  SetMetadata,
  UnauthorizedException,
  UseGuards,
  ValidationPipe,
  VersioningType,
} from '@nestjs/common';
import { APP_GUARD, Reflector } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { IsString } from 'class-validator';
import expressSession from 'express-session';
import jwt from 'jsonwebtoken';
import { CurrentUser, LoginRequired, Public, User, UserRepository } from 'nestjs-contrib-auth';
import passport from 'passport';
import { ExtractJwt, Strategy as JwtStrategy } from 'passport-jwt';
import { Strategy as LocalStrategy } from 'passport-local';
import { map } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, PASSWORD } from '../support/app.js';
import { loggedIn, startHost, tour } from './host.js';

const KEY = 'a key of the host, which is long enough for every library';
const FOREIGN = { origin: 'https://other.example', 'sec-fetch-site': 'cross-site' };

class NoteDto {
  @IsString() text!: string;
}

@Controller('host')
class HostController {
  constructor(private readonly users: UserRepository) {}

  @Post('note')
  note(@Body() note: NoteDto, @CurrentUser() user: User) {
    return { text: note.text, by: user.username, isEntity: user instanceof User };
  }

  @Get('user')
  user(@CurrentUser() user: User) {
    return user;
  }

  @Get('users')
  list() {
    return this.users.findAll({ populate: ['groups'] });
  }

  @Get('unloaded')
  async unloaded(@CurrentUser() user: User) {
    return { by: user };
  }

  @Post('webhook')
  @Public()
  webhook(@Req() request: any, @Headers('x-signature') signature: string) {
    return { valid: createHmac('sha256', KEY).update(request.rawBody).digest('hex') === signature };
  }

  @Post('cart')
  cart(@Req() request: any) {
    request.session.items = (request.session.items ?? 0) + 1;
    return { items: request.session.items, isHosts: typeof request.session.regenerate === 'function' };
  }
}

@Injectable()
class HostLocalStrategy extends PassportStrategy(LocalStrategy) {
  validate(username: string, password: string) {
    if (password !== 'legacy') throw new UnauthorizedException();
    return { legacyName: username };
  }
}

@Injectable()
class HostJwtStrategy extends PassportStrategy(JwtStrategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: KEY });
  }

  validate = ({ legacyName }: any) => ({ legacyName });
}

@Controller('legacy')
class LegacyController {
  @Post('login')
  @UseGuards(AuthGuard('local'))
  login(@Req() request: any) {
    return { token: jwt.sign(request.user, KEY) };
  }

  @Get('me')
  @UseGuards(AuthGuard('jwt'))
  me(@Req() request: any) {
    return request.user;
  }

  @Post('session')
  @UseGuards(AuthGuard('local'))
  async startSession(@Req() request: any) {
    await new Promise((resolve) => request.login(request.user, resolve));
  }

  @Get('session')
  session(@Req() request: any) {
    return { user: request.user, isAuthenticated: request.isAuthenticated() };
  }

  @Get('ours')
  @LoginRequired()
  ours(@CurrentUser() user: User) {
    return { username: user.username };
  }
}

describe.each(ADAPTERS)('on %s', (adapter) => {
  const start = (options: Parameters<typeof startHost>[0]) => startHost({ adapter, ...options });

  describe('works in an app with', () => {
    it('a global prefix and URI versioning', async () => {
      const main = (app: any) =>
        app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
      await tour(await start({ main }), { prefix: '/api', polls: '/api/v1/polls' });
    });

    it('a global prefix that leaves our pages out', async () => {
      const exclude = ['accounts/{*rest}', 'admin', 'admin/{*rest}'];
      await tour(await start({ main: (app) => app.setGlobalPrefix('api', { exclude }) }), {
        polls: '/api/polls',
      });
    });

    it('versioning by a header, which no browser sends', async () => {
      const main = (app: any) =>
        app.enableVersioning({ type: VersioningType.HEADER, header: 'x-version', defaultVersion: '2' });
      await tour(await start({ main }), { headers: { 'x-version': '2' } });
    });

    it('a strict ValidationPipe, which still checks the bodies of the host', async () => {
      const pipe = new ValidationPipe({
        whitelist: true,
        forbidNonWhitelisted: true,
        forbidUnknownValues: true,
        transform: true,
      });
      const app = await start({ controllers: [HostController], main: (app) => app.useGlobalPipes(pipe) });
      const client = await loggedIn(app);
      expect((await client.post('/host/note', { text: 'hello' })).body).toEqual({
        text: 'hello',
        by: 'ana',
        isEntity: true,
      });
      expect((await client.post('/host/note', { text: 'hello', more: 1 })).status).toBe(400);
      await tour(app);
    });

    it('a catch-all filter that writes its own errors', async () => {
      @Catch()
      class Everything {
        catch(error: unknown, host: ArgumentsHost) {
          const status = error instanceof HttpException ? error.getStatus() : 500;
          host.switchToHttp().getResponse().status(status).send({ failed: status });
        }
      }
      const app = await start({
        auth: { lockout: { attempts: 2 } },
        main: (app) => app.useGlobalFilters(new Everything()),
      });
      await tour(app);
      expect((await app.client().get('/polls')).body).toEqual({ failed: 401 });
      const guess = () => app.client().post('/accounts/login/', { username: 'ana', password: 'wrong' });
      const answers = [await guess(), await guess(), await guess()];
      expect(answers.map((answer) => answer.status)).toEqual([401, 401, 429]);
      expect(Number(answers[2]!.headers['retry-after'])).toBeGreaterThan(0);
    });

    it('an interceptor that wraps every response', async () => {
      const envelope: NestInterceptor = {
        intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))),
      };
      await tour(await start({ main: (app) => app.useGlobalInterceptors(envelope) }), {
        unwrap: (body) => body.data,
      });
    });

    it('ClassSerializerInterceptor, which shows a user and no hash', async () => {
      const main = (app: any) =>
        app.useGlobalInterceptors(new ClassSerializerInterceptor(app.get(Reflector)));
      const app = await start({ controllers: [HostController], main });
      const client = await loggedIn(app);
      for (const path of ['/host/user', '/host/users', '/host/unloaded']) {
        const { status, text } = await client.get(path);
        expect([path, status]).toEqual([path, 200]);
        expect(text).toContain('"username":"ana"');
        expect(text).not.toMatch(/password|argon2|postgres/i);
      }
      expect((await client.get('/host/users')).text).toContain('"name":"voters"');
      expect((await app.client().get('/host/user')).status).toBe(200);
      await tour(app);
    });

    it("Nest's own CSRF protection", async () => {
      const app = await start({ main: (app) => app.enableCsrfProtection() });
      expect((await (await loggedIn(app)).post('/polls', {}, FOREIGN)).status).toBe(403);
      await tour(app);
    });

    it('a webhook that checks its raw body, under denyByDefault', async () => {
      const app = await start({
        controllers: [HostController],
        auth: { denyByDefault: true },
        nest: { rawBody: true },
      });
      const raw = '{ "spaced" :  true }';
      const signature = createHmac('sha256', KEY).update(raw).digest('hex');
      const headers = {
        'content-type': 'application/json',
        'x-signature': signature,
        origin: 'https://sender.example',
      };
      expect((await app.client().send('POST', '/host/webhook', { raw, headers })).body).toEqual({
        valid: true,
      });
      await tour(app);
    });

    it('a session library of its own, whose data outlives our login and logout', async () => {
      const options = { secret: KEY, resave: false, saveUninitialized: false, cookie: { secure: false } };
      const main = async (app: any) => {
        if (adapter === 'express') return app.use(expressSession(options));
        await app.register(fastifyCookie);
        await app.register(fastifySession, options);
      };
      const app = await start({ controllers: [HostController], main });
      const client = app.client();
      expect((await client.post('/host/cart')).body).toEqual({ items: 1, isHosts: true });
      await client.post('/accounts/login/', { username: 'ana', password: PASSWORD });
      expect((await client.post('/host/cart')).body.items).toBe(2);
      expect((await client.get('/polls')).status).toBe(200);
      await client.post('/accounts/logout/');
      expect((await client.post('/host/cart')).body.items).toBe(3);
      expect((await client.get('/polls')).status).toBe(401);
      await tour(app);
    });

    it('local and jwt strategies of its own, whose users pass none of our rules', async () => {
      const app = await start({
        controllers: [LegacyController],
        providers: [HostLocalStrategy, HostJwtStrategy],
      });
      expect((await app.client().post('/legacy/login', { username: 'ana', password: PASSWORD })).status).toBe(
        401,
      );
      const { token } = (await app.client().post('/legacy/login', { username: 'ana', password: 'legacy' }))
        .body;
      const bearer = { authorization: `Bearer ${token}` };
      expect((await app.client(bearer).get('/legacy/me')).body).toEqual({ legacyName: 'ana' });
      expect((await app.client(bearer).get('/legacy/ours')).status).toBe(401);

      const both = await loggedIn(app);
      expect((await both.get('/legacy/me')).status).toBe(401);
      expect((await both.get('/legacy/me', bearer)).body).toEqual({ legacyName: 'ana' });
      expect((await both.get('/legacy/ours', bearer)).body).toEqual({ username: 'ana' });
      await tour(app);
    });

    it('a global guard that demands its own token, but for routes that it knows as public', async () => {
      class TokenOnly implements CanActivate {
        canActivate(context: ExecutionContext) {
          const hasToken = context.switchToHttp().getRequest().headers['x-token'] === KEY;
          return hasToken || new Reflector().get<boolean>('isPublic', context.getClass()) === true;
        }
      }
      const decorators = [SetMetadata('isPublic', true)];
      const app = await start({ decorators, providers: [{ provide: APP_GUARD, useClass: TokenOnly }] });
      expect((await (await loggedIn(app)).get('/polls')).status).toBe(403);
      await tour(app, { headers: { 'x-token': KEY } });
    });

    it('a global guard that reads req.user', async () => {
      const seen: unknown[] = [];
      class NoBots implements CanActivate {
        canActivate(context: ExecutionContext) {
          const { user } = context.switchToHttp().getRequest();
          seen.push(user?.username);
          return user?.username !== 'bot';
        }
      }
      const app = await start({ providers: [{ provide: APP_GUARD, useClass: NoBots }] });
      await app.createUser('bot', { groups: ['voters'] });
      expect((await (await loggedIn(app, 'bot')).get('/polls')).status).toBe(403);
      expect(seen).toEqual([undefined, 'bot']);
      await tour(app);
    });
  });
});

it("leaves req.user to Passport's own sessions, on Express", async () => {
  passport.serializeUser((user, done) => done(null, user));
  passport.deserializeUser((user: object, done) => done(null, user));
  const app = await startHost({
    controllers: [LegacyController],
    providers: [HostLocalStrategy, HostJwtStrategy],
    main: (app) =>
      app.use(
        expressSession({ secret: KEY, resave: false, saveUninitialized: false }),
        passport.initialize(),
        passport.session(),
      ),
  });
  const client = app.client();
  const legacy = { user: { legacyName: 'old' }, isAuthenticated: true };
  await client.post('/legacy/session', { username: 'old', password: 'legacy' });
  expect((await client.get('/legacy/session')).body).toEqual(legacy);
  expect((await client.get('/legacy/ours')).status).toBe(401);
  await client.post('/accounts/login/', { username: 'ana', password: PASSWORD });
  expect((await client.get('/legacy/session')).body).toEqual(legacy);
  expect((await client.get('/legacy/ours')).body).toEqual({ username: 'ana' });
  await tour(app);
});
