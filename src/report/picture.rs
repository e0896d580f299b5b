//! A figure as a file.

use std::sync::{Arc, LazyLock};

use krilla_svg::SurfaceExt;
use resvg::usvg::fontdb::Database;
use resvg::{tiny_skia, usvg};

use super::plot::Figure;

/// A figure of full width is then 3120 pixels wide: over 400 to the inch on a journal's page.
const PNG_SCALE: f32 = 3.0;
/// Makes a figure of full width 180 mm wide, that of a journal's page.
const POINTS_PER_PIXEL: f32 = 72.0 / 146.8;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Svg,
    Png,
    Pdf,
}

/// One font is built in, so that a figure looks the same on a cluster's node that has none.
static FONTS: LazyLock<Arc<Database>> = LazyLock::new(|| {
    let mut fonts = Database::new();
    fonts.load_font_data(dejavu::sans_condensed::regular().to_vec());
    let family = fonts.faces().find_map(|face| Some(face.families.first()?.0.clone()));
    fonts.set_sans_serif_family(family.unwrap_or_default());
    Arc::new(fonts)
});

impl Format {
    pub const ALL: [Self; 3] = [Self::Svg, Self::Png, Self::Pdf];

    /// The one that a file's name ends in.
    pub fn of(path: &std::path::Path) -> Option<Self> {
        let ending = path.extension()?;
        Self::ALL.into_iter().find(|format| ending.eq_ignore_ascii_case(format.ending()))
    }

    pub fn ending(self) -> &'static str {
        match self {
            Self::Svg => "svg",
            Self::Png => "png",
            Self::Pdf => "pdf",
        }
    }

    pub fn bytes(self, figure: &Figure) -> Result<Vec<u8>, String> {
        let tree = || {
            let options = usvg::Options { fontdb: Arc::clone(&FONTS), ..usvg::Options::default() };
            usvg::Tree::from_str(&figure.svg, &options).map_err(|error| error.to_string())
        };
        match self {
            Self::Svg => Ok(figure.svg.clone().into_bytes()),
            Self::Png => png(&tree()?),
            Self::Pdf => pdf(&tree()?),
        }
    }
}

fn png(tree: &usvg::Tree) -> Result<Vec<u8>, String> {
    let size = tree.size().to_int_size().scale_by(PNG_SCALE);
    let pixels = size.and_then(|size| tiny_skia::Pixmap::new(size.width(), size.height()));
    let mut pixels = pixels.ok_or("the figure is too large")?;
    resvg::render(tree, tiny_skia::Transform::from_scale(PNG_SCALE, PNG_SCALE), &mut pixels.as_mut());
    pixels.encode_png().map_err(|error| error.to_string())
}

fn pdf(tree: &usvg::Tree) -> Result<Vec<u8>, String> {
    let [width, height] = [tree.size().width(), tree.size().height()].map(|pixels| pixels * POINTS_PER_PIXEL);
    let size = krilla::geom::Size::from_wh(width, height).ok_or("the figure has no size")?;

    let mut document = krilla::Document::new();
    let mut page = document.start_page_with(krilla::page::PageSettings::new(size));
    page.surface()
        .draw_svg(tree, size, krilla_svg::SvgSettings::default())
        .ok_or("the figure cannot be drawn")?;
    page.finish();
    document.finish().map_err(|error| error.to_string())
}
