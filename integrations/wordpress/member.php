<?php

/**
 * FaviDiD for any PHP page. It reads the session's file in FaviDiD's home, and so starts no Python.
 *
 * Call these functions before any output, since they send headers. FaviDiD replaces this file after an upgrade.
 */

defined('FAVIDID_HOME') || define('FAVIDID_HOME', __DIR__);

// A WordPress theme may include this file although the plugin has loaded its own copy.
if (!function_exists('favidid_member')) {
    /**
     * Return the member who is signed in, or null. The keys are id, name, groups, email, email_verified and expires.
     */
    function favidid_member(): ?array
    {
        if (($code = favidid_code()) === '') {
            return null;
        }
        favidid_forbid_caching();
        $file = FAVIDID_HOME . '/gate/sessions/' . explode('.', $code)[1] . '/' . sha1($code);
        $member = json_decode((string) @file_get_contents($file), true);
        return is_array($member) && ($member['version'] ?? 0) === 1 && time() < $member['expires'] ? $member : null;
    }

    /**
     * Return the member. A stranger is sent to sign in, and someone outside the group is refused.
     */
    function favidid_require_member(?string $group = null): array
    {
        favidid_forbid_caching();
        if (($member = favidid_member()) === null) {
            header('Location: ' . favidid_sign_in_url(), true, 302);
            exit;
        }
        if ($group !== null && !in_array($group, $member['groups'], true)) {
            header('Content-Type: text/plain; charset=utf-8', true, 403);
            exit("You are signed in, but not in the group that may see this. Ask the site's owner.");
        }
        return $member;
    }

    /**
     * Return the address at which to sign in, and then go on to a path on this site: by default, to this page.
     */
    function favidid_sign_in_url(?string $next = null): string
    {
        // With a cookie the session may be live, and only its file missing. The gate's page then writes that again.
        return favidid_url(favidid_code() === '' ? 'login?next=' : 'gate?area=sessions&from=', $next);
    }

    function favidid_sign_out_url(?string $next = null): string
    {
        return favidid_url('logout?next=', $next);
    }

    /**
     * Keep this response out of every cache, whatever headers the page sets later.
     */
    function favidid_forbid_caching(): void
    {
        defined('DONOTCACHEPAGE') || define('DONOTCACHEPAGE', true); // for WordPress's cache plugins
        $forbid = static function (): void {
            header('Cache-Control: private, no-store');
            header('X-LiteSpeed-Cache-Control: no-cache');
            $for_cdns = ['CDN-Cache-Control', 'Cloudflare-CDN-Cache-Control', 'Surrogate-Control', 'X-Accel-Expires'];
            array_map('header_remove', $for_cdns);
        };
        if (!headers_sent()) {
            header_register_callback($forbid);
        }
    }

    /**
     * Return the one code that a gate reads from the Cookie header, or "". Its pattern makes it safe in a path.
     */
    function favidid_code(): string
    {
        $pattern = '/(?:^|;\s*)PlanetaryCode=([0-9]{14}\.[A-Za-z0-9]{1,64}\.[0-9a-f]{64})(?:;|$)/D';
        return preg_match($pattern, $_SERVER['HTTP_COOKIE'] ?? '', $found) ? $found[1] : '';
    }

    function favidid_url(string $page, ?string $next): string
    {
        $next = $next ?? $_SERVER['REQUEST_URI'] ?? '/';
        // In hex, so that no firewall takes the address for an attack.
        return "/Favicond_/favidid/{$page}x" . bin2hex(strlen($next) < 2000 ? $next : '/');
    }
}
