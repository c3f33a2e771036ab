import { Injectable } from '@nestjs/common';
import { type AuthEventMap, OnAuthEvent } from 'nestjs-contrib-auth';
import { Profile } from './profile.entity.js';

@Injectable()
export class ProfileCreator {
  /** Runs for every new user, whether from the demo, the admin or the directory. */
  @OnAuthEvent('userCreated')
  create({ user, em }: AuthEventMap['userCreated']): void {
    em.create(Profile, { user, nickname: user.firstName || user.username });
  }
}
