// nginx shows an answer's Set-Cookie headers as one text, and cannot loop. So maps take them off it one at a time.

/** `one` is the first cookie of `list`, and `rest` is the others. All three are nginx variables. */
export interface CookieStep {
  list: string
  one: string
  rest: string
}

const steps = (name: string, source: string, count: number): CookieStep[] =>
  Array.from({ length: count }, (_, i) => ({
    list: i === 0 ? source : `$${name}_after_${i}`,
    one: `$${name}_${i + 1}`,
    rest: `$${name}_after_${i + 1}`,
  }))

/** Those of the `forward_auth` service. */
export const GATE_COOKIES = steps('gate_cookie', '$gate_cookies', 16)

/** Those of a service under `strip_path`, for the protocols that have no `proxy_cookie_path`. */
export const APP_COOKIES = steps('app_cookie', '$upstream_http_set_cookie', 32)
