import { NestFactory } from '@nestjs/core';

async function bootstrap() {
  const { AppModule } = await import(process.env.ROOT_MODULE ?? './app.module.js');
  const app = await NestFactory.create(AppModule);
  await app.listen(0, '127.0.0.1');
  console.log(`Node ${process.version} listens at ${await app.getUrl()}`);
}
void bootstrap();
