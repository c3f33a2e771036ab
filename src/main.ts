import { fileURLToPath } from 'node:url';
import { StandardSchemaValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { AppModule } from './app.module.js';

// The views are not compiled, so they stay in src/ while this file runs from dist/src/.
const views = fileURLToPath(new URL('../../src/views', import.meta.url));

// Nothing here is for auth: it is what any Nest app with pages has.
export const app = await NestFactory.create<NestExpressApplication>(AppModule, {
  logger: ['warn', 'error'],
  abortOnError: false,
  forceCloseConnections: true,
});
app.useGlobalPipes(new StandardSchemaValidationPipe());
app.setBaseViewsDir(views).setViewEngine('hbs');
await app.listen(process.env.PORT || 3000, process.env.LISTEN_ADDRESS || '127.0.0.1');

console.log(`Polls is running at ${await app.getUrl()}`);
