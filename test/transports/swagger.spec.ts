import { Controller, Get, HttpCode, Post } from '@nestjs/common';
import {
  ApiOkResponse,
  ApiSecurity,
  ApiUnauthorizedResponse,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { LoginRequired, PermissionRequired, Public, StaffRequired } from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { z } from 'zod';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startLibrary, Story } from '../objects/library.js';
import { type AppOptions, PASSWORD, type TestApp } from '../support/app.js';

const VIEW = 'library.view_story';
const SCHEMES = [{ cookie: [] }, { bearer: [] }];

@Controller('stories')
@LoginRequired()
class StoriesController {
  @Get('about')
  @Public()
  about() {}

  @Post()
  @PermissionRequired(['library.add_story', VIEW])
  add() {}

  @Post(':id')
  @HttpCode(204)
  @PermissionRequired(VIEW, { object: { entity: Story } })
  touch() {}

  @Get('own')
  @ApiSecurity('gateway')
  @ApiOkResponse({ description: 'Mine' })
  @ApiUnauthorizedResponse({ description: 'Who?' })
  own() {}

  @Get('typed')
  typed() {}
}

@Controller()
class PlainController {
  @Get('plain')
  plain() {}

  @Get('metrics')
  metrics() {}
}

class Listing {
  @Get()
  list() {}
}
@Controller('open')
class OpenController extends Listing {}
@Controller('closed')
@PermissionRequired(VIEW)
class ClosedController extends Listing {}

/** As hosts do it: in `main.ts`, before the app is initialised. */
async function documented(options: AppOptions) {
  let paths: any;
  const app = await startLibrary({
    ...options,
    imports: [AccountsModule.register({ signup: true })],
    controllers: [StoriesController, PlainController, OpenController, ClosedController],
    async main(nest) {
      nest.setGlobalPrefix('api');
      // What the Swagger plugin generates for SWC builds.
      const controllers = [
        [Promise.resolve({ StoriesController }), { StoriesController: { typed: { type: [String] } } }],
      ];
      await SwaggerModule.loadPluginMetadata(async () => ({
        '@nestjs/swagger': { models: [], controllers },
      }));
      const config = new DocumentBuilder().addCookieAuth('auth_session').addBearerAuth().build();
      ({ paths } = SwaggerModule.createDocument(nest, config));
    },
  });
  return { app, paths };
}

/** A body must fit its schema, and have no field that the schema leaves out. */
function conforms(described: any, body: unknown): void {
  const schema = described?.content?.['application/json'].schema;
  if (!schema) return expect(body).toBeUndefined();
  const strict = JSON.parse(JSON.stringify(schema), (_, value) =>
    value?.type === 'object' ? { additionalProperties: false, ...value } : value,
  );
  z.fromJSONSchema(strict, { defaultTarget: 'openapi-3.0' }).parse(body);
}

describe('the OpenAPI document', () => {
  let app: TestApp;
  let paths: any;
  beforeAll(async () => {
    ({ app, paths } = await documented({
      auth: {
        email: { transport: { jsonTransport: true }, from: 'site@example.org' },
        protect: [{ path: '/metrics', rules: [StaffRequired()] }],
      },
    }));
  });
  afterAll(() => app?.close());

  it("shows a guarded route's schemes, permissions and refusals beside its success", () => {
    const { post } = paths['/api/stories'];
    expect(post.security).toEqual(SCHEMES);
    expect(post['x-permissions']).toEqual(['library.add_story', VIEW]);
    expect(Object.keys(post.responses)).toEqual(['201', '401', '403']);
    expect(post.responses[403].description).toBe(`Needs library.add_story and ${VIEW}.`);
    expect(post.responses[401].content['application/json'].schema.properties).toHaveProperty('code');
    expect(Object.keys(paths['/api/stories/{id}'].post.responses)).toEqual(['204', '401', '403', '404']);
    expect(paths['/api/metrics'].get.responses[403].description).toBe('Needs staff status.');
  });

  it('leaves open routes as they were', () => {
    for (const { get } of [paths['/api/stories/about'], paths['/api/plain']]) {
      expect(get.security).toBeUndefined();
      expect(Object.keys(get.responses)).toEqual(['200']);
    }
  });

  it("keeps what the host's own decorators and the Swagger plugin say", () => {
    expect(paths['/api/stories/own'].get).toMatchObject({
      security: [{ gateway: [] }],
      responses: { 200: { description: 'Mine' }, 401: { description: 'Who?' }, 403: {} },
    });
    expect(paths['/api/stories/typed'].get.responses).toMatchObject({
      200: { content: { 'application/json': { schema: { type: 'array', items: { type: 'string' } } } } },
      401: {},
    });
  });

  it('calls the login optional on a handler that an open and a guarded controller both inherit', () => {
    expect(paths['/api/open'].get.security).toEqual([...SCHEMES, {}]);
    expect(paths['/api/open'].get['x-permissions']).toBeUndefined();
  });

  it("describes the accounts' JSON routes as they really answer, and none of the pages", async () => {
    const client = app.client();
    const called: string[] = [];
    const call = async (
      status: number,
      route: string,
      json?: object,
      params: Record<string, unknown> = {},
    ) => {
      const [method = '', name] = route.split(' ');
      const operation = paths[`/api/accounts/${name}`][method];
      const path = `/api/accounts/${name}`.replace(/{(\w+)}/g, (_, key: string) => String(params[key]));
      const answer = await client.send(method.toUpperCase(), path, {
        json,
        headers: { accept: 'application/json' },
      });
      expect([route, answer.status]).toEqual([route, status]);
      expect(operation.parameters.map((param: any) => param.name)).toEqual(Object.keys(params));
      conforms(operation.requestBody, json);
      expect(operation.responses).toHaveProperty(String(status));
      conforms(operation.responses[status], answer.body);
      called.push(route);
      return answer.body;
    };
    const login = { username: 'ada', password: PASSWORD };

    await call(401, 'get me');
    await call(400, 'post signup', { username: 'ada', password: '1' });
    await call(201, 'post signup', login);
    await call(204, 'post logout');
    await call(401, 'post login', { ...login, password: 'wrong' });
    await call(200, 'post login', { ...login, remember: true });
    await call(200, 'get me');
    const { id } = await call(201, 'post tokens', {
      name: 'script',
      expiresInDays: 7,
      permissions: ['library.change_story'],
    });
    await call(200, 'get tokens');
    await call(204, 'post tokens/{id}/revoke', undefined, { id });
    await call(404, 'post tokens/{id}/revoke', undefined, { id });
    await call(204, 'post password_change', { oldPassword: PASSWORD, newPassword: `${PASSWORD} again` });
    await call(204, 'post sessions/end_others');
    const { sessions } = await call(200, 'get sessions');
    await call(204, 'post sessions/{id}/end', undefined, { id: sessions[0].id });
    await call(204, 'post password_reset', { email: 'ada@example.org' });
    await call(400, 'post reset/{uid}/{token}', { newPassword: PASSWORD }, { uid: '1', token: 'stale' });

    const described = Object.entries<object>(paths)
      .filter(([path]) => path.startsWith('/api/accounts'))
      .flatMap(([path, item]) =>
        Object.keys(item).map((method) => `${method} ${path.slice('/api/accounts/'.length)}`),
      );
    expect(new Set(described)).toEqual(new Set(called));
    expect(paths['/api/accounts/tokens'].post).toMatchObject({
      security: [{ cookie: [] }],
      tags: ['accounts'],
    });
  });

  it("of a second app in the process follows that app's options", async () => {
    const second = await documented({
      database: app.database,
      auth: { protect: [{ path: '/plain', rules: [LoginRequired()] }] },
    });
    await second.app.close();
    expect(second.paths['/api/plain'].get.security).toEqual(SCHEMES);
    expect(second.paths['/api/metrics'].get.security).toBeUndefined();
  });
});
