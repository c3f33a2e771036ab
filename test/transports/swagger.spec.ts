import { Controller, Get, HttpCode, Post } from '@nestjs/common';
import {
  ApiOkResponse,
  ApiSecurity,
  ApiUnauthorizedResponse,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { LoginRequired, PermissionRequired, Public, StaffRequired } from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startLibrary, Story } from '../objects/library.js';
import type { AppOptions, TestApp } from '../support/app.js';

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
    controllers: [StoriesController, PlainController, OpenController, ClosedController],
    async main(nest) {
      nest.setGlobalPrefix('api');
      // What the Swagger plugin generates for SWC builds.
      const controllers = [
        [Promise.resolve({ StoriesController }), { StoriesController: { typed: { type: String } } }],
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

describe('the OpenAPI document', () => {
  let app: TestApp;
  let paths: any;
  beforeAll(async () => {
    ({ app, paths } = await documented({
      auth: { protect: [{ path: '/metrics', rules: [StaffRequired()] }] },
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
      200: { content: { 'application/json': { schema: { type: 'string' } } } },
      401: {},
    });
  });

  it('calls the login optional on a handler that an open and a guarded controller both inherit', () => {
    expect(paths['/api/open'].get.security).toEqual([...SCHEMES, {}]);
    expect(paths['/api/open'].get['x-permissions']).toBeUndefined();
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
