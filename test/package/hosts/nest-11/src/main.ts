import { NestFactory } from '@nestjs/core';
import { WsAdapter } from '@nestjs/platform-ws';

async function bootstrap() {
  const { AppModule } = await import(process.env.ROOT_MODULE ?? './app.module.js');
  const app = await NestFactory.create(AppModule);
  app.useWebSocketAdapter(new WsAdapter(app));
  await app.listen(0, '127.0.0.1');
  console.log(`Node ${process.version} listens at ${await app.getUrl()}`);
}
void bootstrap();
