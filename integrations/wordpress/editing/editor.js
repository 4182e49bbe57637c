// The block editor: the choice of who can read the post, and the two blocks. WordPress provides the libraries.

(({ blocks, blockEditor, components, data, element, plugins }, { options, words, hasChoice, problem }) => {
  const { createElement: h, useEffect } = element;
  const { InnerBlocks, useBlockProps } = blockEditor;

  /** A rule whose group is gone is still offered, so that saving does not drop it. */
  function RuleSelect({ value, choices, onChange }) {
    const all = choices.some((each) => each.value === value) ? choices : [...choices, { value, label: value }];
    const style = { __nextHasNoMarginBottom: true, __next40pxDefaultSize: true };
    return h(components.SelectControl, { label: words.who, value, options: all, onChange, ...style });
  }

  blocks.registerBlockType("favidid/members-only", {
    apiVersion: 3,
    title: words.part,
    description: words.partHelp,
    icon: "lock",
    category: "design",
    keywords: ["FaviDiD"],
    attributes: { access: { type: "string", default: "members" } },
    edit: ({ attributes, setAttributes }) =>
      h(
        "div",
        useBlockProps({ style: { border: "2px dashed #757575", padding: "1em" } }),
        h(RuleSelect, {
          value: attributes.access,
          choices: options.filter((each) => each.value),
          onChange: (access) => setAttributes({ access }),
        }),
        h(InnerBlocks, { template: [["core/paragraph"]] }),
      ),
    save: () => h(InnerBlocks.Content),
  });

  blocks.registerBlockType("favidid/status", {
    apiVersion: 3,
    title: words.status,
    icon: "admin-users",
    category: "widgets",
    keywords: ["FaviDiD"],
    edit: () => h("p", useBlockProps(), words.statusExample),
    save: () => null,
  });

  function useWarning(id, text) {
    useEffect(() => {
      const notices = data.dispatch("core/notices");
      if (text) notices.createWarningNotice(text, { id });
      else notices.removeNotice(id);
    }, [text]);
  }

  function Choice() {
    const rule = data.useSelect((select) => select("core/editor").getEditedPostAttribute("meta")?.favidid_access, []);
    const notes = data.useSelect((select) => select("core/editor").getCurrentPost().favidid_notes, []);
    useWarning("favidid-files", notes?.warning);
    useWarning("favidid-problem", problem && `FaviDiD: ${problem}`);
    const onChange = (value) => data.dispatch("core/editor").editPost({ meta: { favidid_access: value } });
    return h(
      wp.editor.PluginPostStatusInfo ?? wp.editPost.PluginPostStatusInfo,
      null,
      h(
        "div",
        { style: { width: "100%" } },
        h(RuleSelect, { value: rule ?? "", choices: options, onChange }),
        ...(notes?.inherited ?? []).map((line) => h("p", null, line)),
      ),
    );
  }

  if (hasChoice) plugins.registerPlugin("favidid", { render: Choice });
})(wp, favidid);
