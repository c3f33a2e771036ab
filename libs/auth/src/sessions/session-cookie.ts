import { Injectable } from '@nestjs/common';
import type { SerializeOptions } from 'cookie';
import { isSecret } from '../database/secret.js';
import { AuthSettings } from '../options/auth-settings.js';
import type { Exchange } from '../requests/exchange.js';

@Injectable()
export class SessionCookie {
  constructor(private readonly settings: AuthSettings) {}

  /** A garbled cookie is no cookie. */
  read(exchange: Exchange): string | undefined {
    const value = exchange.cookie(this.settings.session.cookieName);
    return isSecret(value) ? value : undefined;
  }

  /** With no `maxAge` it ends with the browser. */
  set(exchange: Exchange, secret: string, maxAge: number | undefined): void {
    exchange.setCookie(this.settings.session.cookieName, secret, { ...this.attributes(exchange), maxAge });
  }

  clear(exchange: Exchange): void {
    this.set(exchange, '', 0);
  }

  private attributes(exchange: Exchange): SerializeOptions {
    const { cookieName, domain, sameSite, secure } = this.settings.session;
    const browserInsists = sameSite === 'none' || /^__(Host|Secure)-/.test(cookieName);
    const https = exchange.secure || this.settings.siteUrl?.protocol === 'https:';
    return { path: '/', httpOnly: true, domain, sameSite, secure: browserInsists || (secure ?? https) };
  }
}
