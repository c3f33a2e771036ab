import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';

const app = await NestFactory.create(AppModule);
await app.listen(0, '127.0.0.1');
console.log(`Node ${process.version} listens at ${await app.getUrl()}`);
